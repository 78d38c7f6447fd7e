"""`pl.decomposition` and `pl.stream`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from numpy.typing import NDArray

from scvhodge._checks import check_choice
from scvhodge._errors import InputError
from scvhodge._types import FIELDS
from scvhodge.pl._draw import canvas, legends
from scvhodge.pl._draw.arguments import names_coordinates, prepare, takes
from scvhodge.pl._draw.cells import Cells
from scvhodge.pl._draw.colouring import colourings
from scvhodge.pl._draw.frame import Frame
from scvhodge.pl._draw.panels import TITLE_ROOM, Drawn, draw_panels
from scvhodge.pl._draw.streams import draw_field, draw_outline
from scvhodge.pl._draw.style import CELLS, STREAMS, Style
from scvhodge.pl._draw.text import PLAIN_NAMES, field_title, ruled_out

_WIDTH = 4.0  # Of a large panel, in inches.
#: The cells' opacity under lines, and under the note that a component is ruled out.
_UNDER_LINES, _UNDER_NOTE = 0.3, 0.06
#: The share of `MAX_CELLS` that a large panel draws. It holds a million cells to
#: their target in `benchmarks/plots.py`.
_CELL_SHARE = 0.25


@takes(*CELLS, *STREAMS)
def decomposition(
    adata: AnnData,
    *,
    color: Any = None,
    components: Sequence[str] | None = None,
    key: str = "hodge",
    show: bool | None = None,
    **options: Any,
) -> NDArray[np.object_] | None:
    """Draw the velocity, its two sums, and below them its five components.

    All panels share one scale of speed, shown as line width, and give their share of the energy.
    A list of colours repeats the panels for each.

    Parameters
    ----------
    components
        The names of the fields to draw instead, in rows of three or of `ncols`.
    {shared}

    Returns
    -------
    numpy.ndarray or None
        The Axes in reading order, unless the figure is shown.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(1000), copy=True)
    >>> axes = svh.pl.decomposition(adata, color="clusters", show=False)
    >>> len(axes)
    8
    """
    if names_coordinates(components):
        options["components"], components = components, None
    result, style = prepare(adata, key, options)
    rows, frame = _rows(components, style.ncols), Frame(result)
    blocks = [Cells(result, colouring, style) for colouring in colourings(result, color, style)]
    canvas.titles(style, [name for row in rows for name in row] * len(blocks))

    across = len(rows[0])
    sizes = [across / max(len(row), across) for row in rows]
    width = (canvas.preferred_size() or [_WIDTH])[0]
    heights = [width * size * frame.aspect + TITLE_ROOM for size in sizes]
    figsize = (width * across, sum(heights)) if style.figsize is None else style.figsize
    figure = canvas.new_figure(figsize[0], figsize[1] * len(blocks))
    layout = figure.add_gridspec(len(rows) * len(blocks), 1, height_ratios=heights * len(blocks))
    axes: list[Axes] = []
    drawn_legends = []
    for block, cells in enumerate(blocks):
        first = len(axes)
        for number, (row, size) in enumerate(zip(rows, sizes, strict=True)):
            places = layout[block * len(rows) + number].subgridspec(1, max(len(row), across))
            for column, name in enumerate(row):
                ax = frame.add_axes(figure, places[column], style.frameon)
                cells.draw(ax, _opacity(frame, name), frame.scale(ax), _CELL_SHARE * size**2)
                _draw_flow(ax, frame, name, style)
                canvas.title(ax, _title(frame, name), canvas.LABEL if size < 1 else None)
                axes.append(ax)
            _match_titles(axes[-len(row) :])
        top_row = axes[first : first + across]
        drawn_legends += cells.explain(
            top_row, sized=style.figsize is not None, foot=len(blocks) == 1
        )
    canvas.retitle(axes, style)
    legends.make_room(drawn_legends)
    return canvas.finish(np.array(axes), show)


def _match_titles(row: list[Axes]) -> None:
    """Give a row's titles one size, which is that of the one that had to shrink most."""
    smallest = min(ax.title.get_fontsize() for ax in row)
    for ax in row:
        ax.title.set_fontsize(smallest)


def _rows(components: Sequence[str] | None, ncols: int | None) -> list[list[str]]:
    """Lay the fields out in rows."""
    names = list(PLAIN_NAMES)
    if components is None and ncols is None:
        return [names[:3], names[3:]]
    if components is not None:
        several = np.iterable(components) and not isinstance(components, str)
        names = list(components) if several else [str(components)]
    if not names:
        raise InputError("`components` is empty. Name at least one, or leave it out.")
    for name in names:
        check_choice("component", name, FIELDS)
    across = ncols or 3
    return [names[start : start + across] for start in range(0, len(names), across)]


@takes(*CELLS, *STREAMS)
def stream(
    adata: AnnData,
    component: str = "total",
    *,
    color: Any = None,
    key: str = "hodge",
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    **options: Any,
) -> Drawn:
    """Draw one component or sum as streamlines or arrows, on the scale of speed that all share.

    Parameters
    ----------
    component
        ``"total"``, ``"gradient"``, ``"rotation"``, or one of the five components.
    {shared}

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(1000), copy=True)
    >>> svh.pl.stream(adata, "total", show=False).get_title()
    'Velocity (100%)'
    >>> axes = svh.pl.stream(adata, kind="grid", color=["clusters", "cycle_0"], show=False)
    >>> len(axes)
    2
    """
    check_choice("component", component, FIELDS)
    result, style = prepare(adata, key, options)
    frame = Frame(result)
    return draw_panels(
        frame,
        colourings(result, color, style),
        style,
        _title(frame, component),
        alpha=_opacity(frame, component),
        overlay=lambda panel: _draw_flow(panel, frame, component, style),
        ax=ax,
        show=show,
    )


def _opacity(frame: Frame, name: str) -> float:
    return _UNDER_NOTE if ruled_out(frame.flow, name) else _UNDER_LINES


def _title(frame: Frame, name: str) -> str:
    title = field_title(frame.flow, name, is_subset=frame.is_subset)
    return title if len(FIELDS[name]) > 1 else f"{title}\n{name.replace('_', ' ')}"


def _draw_flow(ax: Axes, frame: Frame, name: str, style: Style) -> None:
    if frame.ndim == 2:
        draw_outline(ax, frame.flow.grid, frame.footprint, "0.75")
    if reason := ruled_out(frame.flow, name):
        canvas.note(ax, reason)
    else:
        draw_field(ax, frame, name, style)
