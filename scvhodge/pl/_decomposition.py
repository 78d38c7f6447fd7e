"""`pl.decomposition` and `pl.stream`."""

from collections.abc import Sequence

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from numpy.typing import NDArray

from scvhodge._checks import check_choice
from scvhodge._errors import InputError
from scvhodge._store.result import Result
from scvhodge._types import FIELDS
from scvhodge.pl import _canvas
from scvhodge.pl._cells import Cells
from scvhodge.pl._streams import draw_outline, draw_streams
from scvhodge.pl._text import PLAIN_NAMES, field_title, ruled_out

_WIDTH = 4.0  # Of a large panel, in inches.


def decomposition(
    adata: AnnData,
    *,
    color: str | None = None,
    components: Sequence[str] | None = None,
    key: str = "hodge",
    show: bool | None = None,
) -> NDArray[np.object_] | None:
    """Draw the velocity, its two sums, and below them its five components.

    All panels share one scale of speed, shown as line width, and give their share of the energy.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.decompose` has run on.
    color
        A column of `obs`, or a gene.
    components
        The fields to draw instead, in rows of three.
    key
        The `key_added` of the decomposition.
    show
        ``False`` returns the Axes, in reading order.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> axes = svh.pl.decomposition(adata, color="clusters", show=False)
    >>> len(axes)
    8
    """
    result = Result(adata, key)
    if components is None:
        rows = [list(PLAIN_NAMES)[:3], list(PLAIN_NAMES)[3:]]
    else:
        names = [components] if isinstance(components, str) else list(components)
        if not names:
            raise InputError("`components` is empty. Name at least one, or leave it out.")
        for name in names:
            check_choice("component", name, FIELDS)
        rows = [names[i : i + 3] for i in range(0, len(names), 3)]
    cells, across = Cells.of(result, color), len(rows[0])
    sizes = [across / max(len(row), across) for row in rows]
    heights = [_WIDTH * size * _canvas.aspect(result) + 0.4 for size in sizes]
    figure = _canvas.new_figure(_WIDTH * across, sum(heights) + 0.4)
    layout, axes = figure.add_gridspec(len(rows), 1, height_ratios=heights), []
    for number, (row, size) in enumerate(zip(rows, sizes, strict=True)):
        places = layout[number].subgridspec(1, max(len(row), across))
        for column, name in enumerate(row):
            axes.append(_canvas.map_axes(result, figure, places[column]))
            _panel(axes[-1], result, name, cells, size)
    cells.explain(axes[:across], figure)
    return _canvas.finish_all(axes, show)


def stream(
    adata: AnnData,
    component: str = "total",
    *,
    color: str | None = None,
    key: str = "hodge",
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Draw the streamlines of one component or sum, on the scale of speed that all share.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.pl.stream(adata, "total", show=False).get_title()
    'Velocity (100%)'
    """
    check_choice("component", component, FIELDS)
    result = Result(adata, key)
    cells, panel = Cells.of(result, color), _canvas.single_map(result, ax)
    _panel(panel, result, component, cells, 1)
    cells.explain([panel])
    return _canvas.finish(panel, show, ax)


def _panel(ax: Axes, result: Result, name: str, cells: Cells, size: float) -> None:
    flow, reason = result.flow, ruled_out(result.flow, name)
    cells.draw(ax, alpha=0.06 if reason else 0.3, size=size**2)
    if flow.grid.ndim == 2:
        draw_outline(ax, flow, "0.75")
    if reason:
        _canvas.note(ax, reason)
    else:
        draw_streams(ax, result, name, size**0.5)
    if len(FIELDS[name]) > 1:
        _canvas.title(ax, field_title(flow, name), _canvas.TITLE + 1)
    else:
        _canvas.title(ax, f"{field_title(flow, name)}\n{name.replace('_', ' ')}", _canvas.LABEL + 1)
