"""`pl.interactive`."""

import html
from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.colors import to_hex

from scvhodge import _imports
from scvhodge._checks import check_choice
from scvhodge._store.result import Result
from scvhodge._types import FIELDS
from scvhodge.pl._cells import Cells
from scvhodge.pl._streams import arrow_heads, speed_scale, trace
from scvhodge.pl._text import field_title, ruled_out


def interactive(
    adata: AnnData,
    component: str = "total",
    *,
    color: str | None = None,
    key: str = "hodge",
    show: bool | None = None,
) -> Any:
    """Draw the cells and one field's streamlines in a Plotly scene that can be turned and zoomed.

    It needs the ``plotly`` extra. A 2D result lies flat in the scene. With ``show=False`` the
    :class:`plotly.graph_objects.Figure` is returned.
    """
    check_choice("component", component, FIELDS)
    go, result = _imports.load("plotly.graph_objects", extra="plotly"), Result(adata, key)
    flow, cells = result.flow, Cells.of(result, color)
    figure = go.Figure(_cell_traces(go, cells))
    lines, speeds = trace(result, flow.field(component) / speed_scale(flow))
    if len(lines):
        speeds = np.minimum(speeds, 1)
        broken = np.pad(lines, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
        ink = {"colorscale": [[0, "#dddddd"], [0.3, "#555555"], [1, "black"]], "cmin": 0}
        line = {"color": np.repeat(speeds, broken.shape[1]), "width": 3, "cmax": 1, **ink}
        quiet = {"showlegend": False, "hoverinfo": "skip"}
        figure.add_scatter3d(**_xyz(np.concatenate(broken)), mode="lines", line=line, **quiet)
        tips, steps = arrow_heads(lines)
        heads = steps * (1 + 1.5 * speeds[:, None])
        shade = {"colorscale": [[0, "#444444"], [1, "black"]], "showscale": False}
        figure.add_cone(**_xyz(tips), **_xyz(heads, "uvw"), sizemode="raw", **shade, **quiet)
    reason = ruled_out(flow, component)
    hidden = {"showticklabels": False, "title": ""}
    figure.update_layout(
        title=field_title(flow, component) + (f". {' '.join(reason.split())}" if reason else ""),
        template="plotly_white",
        scene={"aspectmode": "data", "xaxis": hidden, "yaxis": hidden, "zaxis": hidden},
        legend={"itemsizing": "constant"},
        margin={"l": 0, "r": 0, "b": 0, "t": 50},
    )
    return figure if show is False else figure.show()


def _xyz(points: Any, names: str = "xyz") -> dict[str, Any]:
    return dict(zip(names, np.pad(points, [(0, 0), (0, 3 - points.shape[1])]).T, strict=True))


def _cell_traces(go: Any, cells: Cells) -> list[Any]:
    def dots(rows: Any, name: str | None, **marker: Any) -> Any:
        marker |= {"size": 2.5, "opacity": 0.6}
        labelled = {"name": _plain(name or ""), "showlegend": name is not None, "hoverinfo": "name"}
        return go.Scatter3d(**_xyz(cells.points[rows]), mode="markers", marker=marker, **labelled)

    if cells.scale is not None and cells.values is not None:
        known, norm = np.isfinite(cells.values), cells.scale.norm
        ramp = [[x, to_hex(cells.scale.cmap(x))] for x in np.linspace(0, 1, 33)]
        scale = {"colorscale": ramp, "cmin": norm.vmin, "cmax": norm.vmax}
        bar = {"title": _plain(cells.label)}
        coloured = dots(known, None, color=cells.values[known], colorbar=bar, **scale)
        return [dots(~known, None, color="lightgrey"), coloured]
    traces = [
        dots(cells.codes == code, name, color=to_hex(colour))
        for code, (name, colour) in enumerate(cells.categories.items())
    ]
    return [dots(cells.codes < 0, None, color="lightgrey"), *traces]


def _plain(name: str) -> str:
    """Keep Plotly from reading a name as markup or as TeX."""
    return html.escape(name, quote=False).replace("$", "&#36;")
