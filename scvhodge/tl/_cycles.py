"""`tl.cycles`."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._cycles import scores
from scvhodge._cycles.embedding_search import (
    NOT_CLOSED,
    PASSES_THROUGH,
    TOO_FEW_CELLS,
    WITHIN_NOISE,
    Cycle,
)
from scvhodge._cycles.stored import assign_phases, detect_candidates, is_cyclic
from scvhodge._inputs.scores import read_score, stage_scores
from scvhodge._report import logger, warn
from scvhodge._results.result import Result, numbered_categories
from scvhodge._results.writing import Update, to_table
from scvhodge._types import Floats, Ints, Seed

#: What to try, by what the best candidate failed on.
_ADVICE = {
    WITHIN_NOISE: (
        "If you expect a cycle there, estimate the velocity with more of the genes that drive it "
        "or with another model, add cells, or embed those cells on their own."
    ),
    NOT_CLOSED: (
        "That is what shear along a lineage looks like. If you expect a cycle, the embedding may "
        "have flattened it: try another `basis`, or embed the cycling cells on their own. Errors "
        "of the velocity can also hide a cycle: try another model, or the other `space`."
    ),
    PASSES_THROUGH: "That is a bend in a lineage. If you expect a cycle, try another `basis`.",
    TOO_FEW_CELLS: "Use more cells, or decompose with a larger `bandwidth`.",
}


def cycles(
    adata: AnnData,
    *,
    origin: str | None = None,
    key: str = "hodge",
    rng: Seed = 0,
    copy: bool = False,
) -> AnnData | None:
    """Find the cycles in the flow, and give their cells a phase.

    A cycle may run round a hole or fill a disc. It is reported only if cells move forward on every
    side of it, by more than neighbour-smoothed noise explains, so shear along a lineage is not
    one. Its p-value allows for the search, and must be at most 0.01. If no eddy passes, the log
    names the best one and what to try. If there is expression, the periodic genes sharpen the
    phase. Lengths and angles are those of the space that was decomposed.

    Parameters
    ----------
    adata
        Cells that :func:`decompose` has run on. Their neighbour graph, if they have one, shows
        which of them share noise. If `obs` has scanpy's ``S_score`` and ``G2M_score``,
        each cycle is checked against their order.
    origin
        A numeric column of `obs`, or else a gene, whose peak on each cycle is phase 0. A gene that
        `adata` lacks is looked for in ``adata.raw``, and genes that share the name are added up.
        By default phase 0 is where a cycle's cells crowd most.
    key
        The `key_added` of :func:`decompose`.
    rng
        A seed or a NumPy generator.
    copy
        Whether to return a copy and leave `adata` alone.

    Returns
    -------
    AnnData or None
        With the default `key`, these are written:

        - ``obs["hodge_cycle"]``: ``"0"``, ``"1"``, ..., strongest first; missing outside any cycle.
        - ``obs["hodge_phase"]``: radians in [0, 2π), rising along the flow; NaN outside any cycle.
        - ``uns["hodge"]["cycles"]``: the cycles, and the candidates that fell short. Read it with
          :func:`scvhodge.get.cycles`.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.tl.cycles(adata, origin="cycle_0")
    >>> len(svh.get.cycles(adata))
    1
    """
    result = Result(adata, key, reads_velocity=True)
    score = None if origin is None else read_score(result.genes(), origin, "origin")
    candidates = detect_candidates(result, rng)
    found = [candidate for candidate in candidates if candidate.confirmed]
    codes, phase = assign_phases(result, found)
    if score is not None:
        phase = _from_origin(str(origin), score, codes, phase)

    table = _table(result, candidates, phase)
    section: dict[str, Any] = {
        "table": to_table(table[: len(found)].drop(columns=["confirmed", "failed"])),
        "candidates": to_table(table),
        "regions": _regions(result, candidates),
    }
    if origin is not None:
        section["origin"] = origin
    _report(table)
    if found:
        _check_rankings(result, origin)
    obs = {"cycle": numbered_categories(codes), "phase": phase}
    return Update(key, {"cycles": section}, obs).apply(adata, copy=copy)


def _from_origin(origin: str, score: Floats, codes: Ints, phase: Floats) -> Floats:
    """Turn each cycle's phase so that the score peaks at 0."""
    turned = phase.copy()
    for number in range(codes.max() + 1):
        cells = codes == number
        from_peak = scores.from_peak(score[cells], phase[cells])
        if from_peak is None:
            warn(
                f"{origin!r} is constant or missing on cycle {number}, so phase 0 stays where its "
                "cells crowd most. Choose an `origin` that rises and falls along the cycle."
            )
            continue
        turned[cells] = from_peak
        if not scores.follows(score[cells], phase[cells]):
            warn(
                f"{origin!r} has no clear peak on cycle {number}, so phase 0 may differ between "
                "runs. Choose an `origin` that rises and falls once along the cycle."
            )
    return turned


def _table(result: Result, candidates: list[Cycle], phase: Floats) -> pd.DataFrame:
    columns = {"n_cells": int, "circulation": float, "support": float, "pvalue": float}
    if (stages := stage_scores(result.adata)) is not None:
        columns |= {"s_to_g2m": float, "cell_cycle_order": bool}
    columns |= {"confirmed": bool, "failed": object}

    rows = []
    for candidate in candidates:
        evidence, cells = candidate.evidence, np.flatnonzero(result.inside)[candidate.cells]
        row: list[Any] = [len(cells), evidence.circulation, evidence.support, candidate.pvalue]
        if stages is not None:
            angle = phase[cells] if candidate.confirmed else np.angle(evidence.psi)
            row += scores.stage_order(stages[0][cells], stages[1][cells], angle)
        rows.append([*row, candidate.confirmed, candidate.failed])
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)


def _regions(result: Result, candidates: list[Cycle]) -> Ints:
    """Label the vertices by candidate. Unlike a list of cells, this outlasts their reordering."""
    regions = np.full(len(result.flow.piece), -1, dtype=np.int32)
    for number, candidate in enumerate(candidates):
        regions[candidate.region] = number
    return regions


def _report(table: pd.DataFrame) -> None:
    """Log why there is no cycle, or that one runs through the cell cycle backwards."""
    if table.empty:
        logger.warning("No cycle was found: the flow has no rotation to test.")
    elif not table["confirmed"].any():
        best = table.iloc[0]
        logger.warning(
            "No cycle was confirmed. The best candidate has %d cells and support %.1f (p = %.2g): "
            "%s. %s%s `scvhodge.get.cycles(adata, candidates=True)` lists all candidates.",
            *best[["n_cells", "support", "pvalue", "failed"]],
            _ADVICE[best["failed"]],
            _likely_cell_cycle(table),
        )
    elif "s_to_g2m" in table:
        for number in table.index[table["confirmed"] & (table["s_to_g2m"] < 0)]:
            logger.warning(
                "Cycle %d passes the G2M score's peak before the S score's. Either it is not the "
                "cell cycle, or the velocities point backwards there.",
                number,
            )


def _likely_cell_cycle(table: pd.DataFrame) -> str:
    """Name the best candidate that looks like the cell cycle, if there is one."""
    if "cell_cycle_order" not in table or not table["cell_cycle_order"].any():
        return ""
    number = table["cell_cycle_order"].idxmax()
    return f" Candidate {number} runs through S and then G2M, as the cell cycle would."


def _check_rankings(result: Result, origin: str | None) -> None:
    """Warn if genes' peak phases are stored that count from another origin."""
    ranked = any(is_cyclic(component) for component in result.record.get("ranked_genes", {}))
    if ranked and origin != result.record.get("cycles", {}).get("origin"):
        warn(
            "The `peak_phase` of the ranked genes counts from the earlier origin of the phase. "
            "Run `scvhodge.tl.rank_genes` again."
        )
