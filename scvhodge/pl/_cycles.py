"""`pl.cycles`: in the embedding, or each in its own plane beside its genes' portraits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from scvhodge._arrays import safe_divide
from scvhodge._checks import check_integer
from scvhodge._cycles.circle import wrap
from scvhodge._cycles.stored.plane import CyclePlane, cycle_plane
from scvhodge._cycles.stored.reading import candidate_cells, candidate_table, phases
from scvhodge._cycles.waves import courses
from scvhodge._errors import InputError
from scvhodge._results.result import Result
from scvhodge._types import Bools, Floats
from scvhodge.pl._draw import canvas, legends
from scvhodge.pl._draw.arguments import prepare, takes
from scvhodge.pl._draw.cells import Cells
from scvhodge.pl._draw.colouring import Colouring, Variable, colourings, own_column
from scvhodge.pl._draw.colours import number_scale
from scvhodge.pl._draw.footprint import footprint
from scvhodge.pl._draw.frame import Frame
from scvhodge.pl._draw.panels import Drawn, draw_panels
from scvhodge.pl._draw.stages import mark_in_plane, stage_spans
from scvhodge.pl._draw.streams import draw_field, draw_outline
from scvhodge.pl._draw.style import CELLS, STREAMS, Style

#: How many candidates ``candidates=True`` draws. The rest are mostly specks of noise.
_BEST = 3
_UNCONFIRMED = "#b3420f"
#: In inches: the side of a plane, which is also that of the square of portraits beside it.
_SIDE = 4.2
_PORTRAITS = 4


@takes(*CELLS, *STREAMS)
def cycles(
    adata: AnnData,
    *,
    color: Any = None,
    candidates: bool | int = False,
    plane: bool = False,
    key: str = "hodge",
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    **options: Any,
) -> Drawn:
    """Draw the cycles that :func:`scvhodge.tl.cycles` found: their cells' phase and rotation.

    An embedding often draws opposite phases on top of each other. A cycle that only the genes show
    therefore has no streamlines there, and is best seen with ``plane=True``. The cell cycle's
    stages are marked on the colour bar, or in the plane.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.cycles` has run on, or a subset of them.
    candidates
        Whether to draw the three best candidates that fell short as well, or how many of them. Each
        has a dashed outline, the word "unconfirmed", and its row of
        ``get.cycles(adata, candidates=True)``. Their cells have no phase.
    plane
        Whether to draw each cycle in its own plane instead, with the rotation of the flow there,
        beside the phase portraits of its four best genes. With `ax`, only the first plane is drawn.
    {shared}

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(1000), copy=True)
    >>> svh.tl.cycles(adata)
    >>> svh.pl.cycles(adata, show=False).get_title()[:9]
    'One cycle'
    """
    if not isinstance(candidates, bool | np.bool_):
        check_integer("candidates", candidates, 0)
    result, style = prepare(adata, key, options)
    if plane and candidates:
        raise InputError("Candidates have no plane. Pass either `plane` or `candidates`.")
    if plane:
        return _draw_planes(result, color, style, ax, show)
    frame, table = Frame(result), result.table("cycles")
    title = _title(table, is_subset=frame.is_subset)
    eddies = table.index[table["found_in"].isin(["embedding", "both"])]
    region = _region(frame, np.isin(phases(result)[0], eddies))

    unconfirmed: list[tuple[str, Bools]] = []
    if candidates:
        failed = candidate_table(result).iloc[len(table) :]
        best = failed.iloc[: _BEST if isinstance(candidates, bool | np.bool_) else candidates]
        codes = candidate_cells(result)
        for number in best.index:
            if (cells := codes == number).any():
                unconfirmed.append((f"{number}: unconfirmed", cells))
        if len(best):
            title += f"\nUnconfirmed candidates: the best {len(unconfirmed)} of {len(failed)}"
            title += f", best support {best['support'].iloc[0]:.1f}"
    outlines = [_region(frame, cells) for _, cells in unconfirmed]
    region = np.min([region, *outlines], axis=0)

    def overlay(panel: Axes) -> None:
        draw_field(panel, frame, "rotation", style, region)
        for (label, cells), outline in zip(unconfirmed, outlines, strict=True):
            draw_outline(panel, frame.flow.grid, outline, _UNCONFIRMED, dashed=True)
            centre = np.median(result.points[cells], axis=0)
            legends.name_place(panel, centre, label, "x-small", color=_UNCONFIRMED)

    if color is None and len(table):
        (by_phase,) = colourings(result, own_column(result, "phase", "Phase"), style)
        # Several cycles share one colour bar, on which the stages of one would mislead.
        panels = [replace(by_phase, stages=stage_spans(result, 0) if len(table) == 1 else ())]
    else:
        panels = colourings(result, color, style)
    return draw_panels(frame, panels, style, title, alpha=0.65, overlay=overlay, ax=ax, show=show)


def _region(frame: Frame, cells: Bools) -> Floats:
    return footprint(frame.flow, frame.result.points[cells], whole=False)


def _title(table: pd.DataFrame, *, is_subset: bool) -> str:
    if not len(table):
        return "No cycle"
    cells = f"{table['n_cells'].sum():,} cells{' overall' if is_subset else ''}"
    if len(table) == 1:
        return f"One cycle: {cells}, support {table['support'][0]:.1f}"
    return f"{len(table)} cycles: {cells}"


def _draw_planes(result: Result, color: Any, style: Style, ax: Any, show: bool | None) -> Drawn:
    """Draw a row for each cycle. In the user's `ax`, draw only the first cycle's plane."""
    n_cycles = len(result.table("cycles"))
    if not n_cycles:
        raise InputError(
            "No cycle was confirmed, so there is no plane to draw. Pass `candidates=True` instead."
        )
    planes = [cycle_plane(result, number) for number in range(n_cycles if ax is None else 1)]
    panels = [_colourings(result, plane, color, style) for plane in planes]
    if ax is not None:
        frame = Frame(planes[0].view)

        def overlay(panel: Axes) -> None:
            draw_field(panel, frame, "rotation", style)
            mark_in_plane(panel, stage_spans(result, 0), planes[0].view.points)

        title = "Cycle 0 in its own plane"
        return draw_panels(
            frame, panels[0], style, title, alpha=0.65, overlay=overlay, ax=ax, show=show
        )

    n_columns = len(panels[0]) + any(len(plane.genes) for plane in planes)
    size = ((_SIDE + 0.6) * n_columns, _SIDE * n_cycles) if style.figsize is None else style.figsize
    figure = canvas.new_figure(*size)
    layout, axes, drawn_legends = figure.add_gridspec(n_cycles, n_columns), [], []
    for number, (plane, row) in enumerate(zip(planes, panels, strict=True)):
        frame = Frame(plane.view)
        for column, colouring in enumerate(row):
            axes.append(frame.add_axes(figure, layout[number, column], style.frameon))
            cells = Cells(plane.view, colouring, style)
            cells.draw(axes[-1], 0.65, frame.scale(axes[-1]))
            draw_field(axes[-1], frame, "rotation", style)
            mark_in_plane(axes[-1], stage_spans(result, number), plane.view.points)
            canvas.title(axes[-1], f"Cycle {number} in its own plane")
            drawn_legends += cells.explain([axes[-1]], sized=style.figsize is not None, label=True)
        square = layout[number, -1].subgridspec(2, 2)
        for rank in range(min(len(plane.genes), _PORTRAITS)):
            axes.append(canvas.chart_axes(figure.add_subplot(square[rank]), 0, 0))
            _draw_portrait(axes[-1], result, plane, rank)
    canvas.retitle(axes, style)
    legends.make_room(drawn_legends)
    return canvas.finish(np.array(axes), show)


def _colourings(result: Result, plane: CyclePlane, color: Any, style: Style) -> list[Colouring]:
    if color is None:  # Not the column of `obs`, which has one phase for a cell of two cycles.
        x, y = plane.view.points.T
        color = Variable(pd.Series(wrap(np.arctan2(y, x))), result.name_of("phase"), "Phase")
    return colourings(result, color, style)


def _draw_portrait(ax: Axes, result: Result, plane: CyclePlane, rank: int) -> None:
    """Draw a gene's leader against its spliced RNA, and the loop that their means trace."""
    levels = np.column_stack([plane.spliced[:, rank], plane.leader[:, rank]])
    known = np.isfinite(levels).all(axis=1)
    phase = wrap(plane.phase[known])
    scale = number_scale(result.name_of("phase"), phase)
    ax.scatter(
        levels[known, 0],
        levels[known, 1],
        c=scale.to_rgba(phase),
        s=4,
        linewidths=0,
        rasterized=True,
    )
    if known.any():
        loop = courses(levels[known], phase)
        ax.fill(*loop.T, fill=False, edgecolor="black", linewidth=1)
        steps = safe_divide(np.diff(loop, axis=0), np.ptp(loop, axis=0))
        fastest = np.linalg.norm(steps, axis=1).argmax()
        arrow = {"arrowstyle": "-|>", "color": "black", "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", loop[fastest + 1], loop[fastest], arrowprops=arrow)
    assert result.kinetics is not None
    ax.set_xlabel("Spliced", fontsize=canvas.SMALL)
    ax.set_ylabel(
        "Unspliced" if result.kinetics.has_unspliced else "Velocity", fontsize=canvas.SMALL
    )
    ax.set(xticks=[], yticks=[])
    canvas.title(ax, str(result.adata.var_names[plane.genes[rank]]), canvas.LABEL)
