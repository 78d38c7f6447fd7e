"""`pl.cycles`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from scvhodge._checks import check_integer
from scvhodge._cycles.stored.reading import candidate_cells, candidate_table, phases
from scvhodge._errors import InputError
from scvhodge._types import Bools, Floats
from scvhodge.pl._cycle_plane import draw_planes
from scvhodge.pl._draw import legends
from scvhodge.pl._draw.arguments import prepare, takes
from scvhodge.pl._draw.colouring import colourings, own_column
from scvhodge.pl._draw.footprint import footprint
from scvhodge.pl._draw.frame import Frame
from scvhodge.pl._draw.panels import Drawn, draw_panels
from scvhodge.pl._draw.stages import stage_spans
from scvhodge.pl._draw.streams import draw_field, draw_outline
from scvhodge.pl._draw.style import CELLS, STREAMS

#: How many candidates ``candidates=True`` draws. The rest are mostly specks of noise.
_BEST = 3
_UNCONFIRMED = "#b3420f"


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
        return draw_planes(result, color, style, ax, show)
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
