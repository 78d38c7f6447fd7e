"""`pl.interactive`."""

import html
from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.colors import to_hex
from matplotlib.font_manager import FontProperties

from scvhodge import _imports
from scvhodge._checks import check_choice
from scvhodge._types import FIELDS, Floats, Ints
from scvhodge.pl._draw import canvas
from scvhodge.pl._draw.arguments import prepare, takes
from scvhodge.pl._draw.cells import Cells
from scvhodge.pl._draw.colouring import colourings
from scvhodge.pl._draw.frame import Frame
from scvhodge.pl._draw.streams import arrow_heads, ink
from scvhodge.pl._draw.style import CELLS, STREAMS, Style
from scvhodge.pl._draw.text import field_title, ruled_out
from scvhodge.pl._draw.tracing import Field, streamlines

#: The distance between lines, as a share of the scene's longest side. In 3D they lie in layers.
_SPACING = {2: 1 / 60, 3: 1 / 36}
_PIXELS_PER_INCH, _PIXELS_PER_POINT = 96, 96 / 72
#: Half the height of a 2D scene, as a share of its longest side. Lines float within it.
_FLAT = 0.02
#: The eye's distance from a scene whose longest side is 2, at which all of it is in view.
_DISTANCE = 2.3
_DOT = 2.5  # A cell's diameter, in pixels.
_QUIET = {"showlegend": False, "hoverinfo": "skip"}


@takes(*CELLS, *STREAMS)
def interactive(
    adata: AnnData,
    component: str = "total",
    *,
    color: Any = None,
    key: str = "hodge",
    show: bool | None = None,
    **options: Any,
) -> Any:
    """Draw the cells and one field's streamlines in a Plotly scene that can be turned and zoomed.

    It needs the ``plotly`` extra. A 2D result lies flat in the scene.

    Parameters
    ----------
    component
        ``"total"``, ``"gradient"``, ``"rotation"``, or one of the five components.
    {shared}

    Returns
    -------
    plotly.graph_objects.Figure or None
        The figure, unless it is shown. Its ``write_html`` saves it.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(1000), copy=True)
    >>> svh.pl.interactive(adata, color="clusters", show=False).layout.title.text
    'Velocity (100%)'
    """
    check_choice("component", component, FIELDS)
    go = _imports.load("plotly.graph_objects", extra="plotly")
    result, style = prepare(adata, key, options)
    frame, panels = Frame(result), colourings(result, color, style)
    title = field_title(frame.flow, component, is_subset=frame.is_subset)
    if reason := ruled_out(frame.flow, component):
        title += f". {' '.join(reason.split())}"
    if len(panels) == 1:
        names, heading = [""], canvas.titles(style, [title])[0][0]
    else:
        names, heading = canvas.titles(style, [panel.label for panel in panels], title)

    rows, columns = canvas.grid_shape(len(panels), style)
    specs = [[{"type": "scene"}] * columns] * rows
    figure = go.Figure().set_subplots(
        rows, columns, specs=specs, subplot_titles=[*map(_plain, names)]
    )
    flow_traces = _flow_traces(go, frame, component, style)
    for number, panel in enumerate(panels):
        place = {"row": number // columns + 1, "col": number % columns + 1}
        cells, scene = Cells(result, panel, style), figure.get_subplot(**place)
        for trace in [*_cell_traces(go, cells, scene.domain), *flow_traces]:
            figure.add_trace(trace, **place)
        if style.legend_loc == "on data":
            scene.annotations = [
                {**_point(centre), "text": f"<b>{_plain(name)}</b>", "showarrow": False}
                for name, centre in cells.centres().items()
            ]
    _aim(figure, frame, style)
    _lay_out(figure, heading, style, rows, columns)
    return figure.show() if canvas.should_show(show) else figure


def _aim(figure: Any, frame: Frame, style: Style) -> None:
    """Fit the scenes to the cells, and look at them from the side that the other plots do."""
    low, high = frame.box
    longest = (high - low).max()
    if frame.ndim == 2:
        low, high = np.append(low, -_FLAT * longest), np.append(high, _FLAT * longest)
        eye = np.array([0, -0.3, 0.95])  # From above, with a tilt that shows it can be turned.
    else:
        eye = np.cross(*frame.screen.T)
    look = {"showticklabels": False, "title": "", "visible": style.frameon is not False}
    axes = {f"{name}axis": {**look, "range": [low[n], high[n]]} for n, name in enumerate("xyz")}
    shape, camera = _point(2 * (high - low) / longest), {"eye": _point(_DISTANCE * eye)}
    figure.update_scenes(aspectmode="manual", aspectratio=shape, camera=camera, **axes)


def _lay_out(figure: Any, heading: str, style: Style, rows: int, columns: int) -> None:
    figure.update_layout(
        title=_plain(heading),
        template="plotly_white",
        showlegend=style.legend_loc not in ("none", "on data"),
        # Beside several scenes, the margin may hold a colour bar.
        legend={"itemsizing": "constant", "orientation": "v" if rows * columns == 1 else "h"},
        margin={"l": 0, "r": 0, "b": 0, "t": 50},
    )
    if style.legend_loc not in ("auto", "right margin", "none", "on data"):
        style.warn_unused(["legend_loc"], "Plotly's legend stays in the margin")
    if style.legend_fontsize is not None:
        pixels = FontProperties(size=style.legend_fontsize).get_size_in_points() * _PIXELS_PER_POINT
        figure.update_layout(legend_font_size=pixels)
        for scene in figure.select_scenes():
            for name in scene.annotations:
                name.font.size = pixels
    if style.figsize is not None:
        width, height = np.multiply(style.figsize, _PIXELS_PER_INCH)
        figure.update_layout(width=columns * width, height=rows * height)


def _flow_traces(go: Any, frame: Frame, component: str, style: Style) -> list[Any]:
    field = Field(frame.flow, component, frame.footprint)
    longest = np.ptp(frame.box, axis=0).max()
    spacing = _SPACING[frame.ndim] * longest / style.density
    ramp = np.linspace(0, 1, 11)
    # Plotly cannot fade a line along its length, so slow parts are mixed with white.
    shades = [to_hex(1 - alpha * (1 - np.array(rgb))) for *rgb, alpha in ink(ramp, style)]
    scale = {"colorscale": list(zip(ramp.tolist(), shades, strict=True)), "cmin": 0, "cmax": 1}
    if style.kind == "grid":
        places = field.lattice(1.5 * spacing, np.eye(frame.ndim))
        directions, speeds = field.at(places)
        shafts = spacing * directions * np.sqrt(np.minimum(speeds, 1))[:, None]
        paths = list(np.stack([places - shafts, places], axis=1))
        path_speeds = list(np.column_stack([speeds, speeds]))
    else:
        lines = streamlines(field, spacing, np.eye(frame.ndim))
        paths, path_speeds = [line.points for line in lines], [line.speeds for line in lines]
        if lines:
            places, directions, speeds = arrow_heads(lines)
    if not paths:
        return []
    gap = np.full((1, frame.ndim), np.nan)  # It parts one line from the next.
    points = np.concatenate([part for path in paths for part in (path, gap)])
    shade = np.concatenate([np.append(along, 0) for along in path_speeds])
    line = {"color": shade, "width": 3 * style.linewidth, **scale}
    heads = directions * (style.arrow_size * spacing * (0.6 + 0.6 * np.minimum(speeds, 1)))[:, None]
    solid = {"colorscale": [[0, shades[3]], [1, shades[-1]]], "showscale": False}
    if frame.ndim == 2:  # In the cells' own plane, the dots would hide the lines.
        lift: dict[str, Any] = {
            "pad_width": [(0, 0), (0, 1)],
            "constant_values": _FLAT / 2 * longest,
        }
        points, places = np.pad(points, **lift), np.pad(places, **lift)
    return [
        go.Scatter3d(**_xyz(points), mode="lines", line=line, **_QUIET),
        go.Cone(**_xyz(places), **_xyz(heads, "uvw"), sizemode="raw", **solid, **_QUIET),
    ]


def _cell_traces(go: Any, cells: Cells, place: Any) -> list[Any]:
    """Return the cells' dots. `place` is the scene's part of the figure, for the colour bar."""
    colouring, style = cells.colouring, cells.style
    plain, coloured = cells.rows

    def dots(rows: Ints, name: str | None, **marker: Any) -> Any:
        areas = style.size if cells.areas is None else np.nan_to_num(cells.areas[rows])
        marker["size"] = _DOT if areas is None else np.sqrt(areas) * _PIXELS_PER_POINT
        marker["opacity"] = 0.4 if style.alpha is None else style.alpha
        labelled = {"name": _plain(name or ""), "showlegend": name is not None, "hoverinfo": "name"}
        return go.Scatter3d(**_xyz(cells.points[rows]), mode="markers", marker=marker, **labelled)

    traces = [dots(plain, None, color=to_hex(colouring.plain))]
    if colouring.scale is not None and colouring.values is not None:
        low, high = colouring.scale.get_clim()
        ramp = [[x, to_hex(colouring.scale.cmap(x))] for x in np.linspace(0, 1, 33)]
        bar = {
            "title": {"text": _plain(colouring.label), "side": "right"},
            "x": place.x[1],
            "y": np.mean(place.y),
        }
        bar |= {"len": 0.8 * np.ptp(place.y), "thickness": 15}
        scale = {"colorscale": ramp, "cmin": low, "cmax": high, "colorbar": bar}
        traces.append(dots(coloured, None, color=colouring.values[coloured], **scale))
    elif colouring.codes is not None:
        for code, (name, colour) in enumerate(colouring.categories.items()):
            members = coloured[colouring.codes[coloured] == code]
            traces.append(dots(members, name, color=to_hex(colour)))
    return traces


def _xyz(points: Floats, names: str = "xyz") -> dict[str, Any]:
    return dict(zip(names, np.pad(points, [(0, 0), (0, 3 - points.shape[1])]).T, strict=True))


def _point(place: Floats) -> dict[str, float]:
    return {axis: float(values[0]) for axis, values in _xyz(place[None]).items()}


def _plain(name: str) -> str:
    """Keep Plotly from reading a name as markup or as TeX."""
    return html.escape(name, quote=False).replace("$", "&#36;")
