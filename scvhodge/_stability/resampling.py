"""Repeating a decomposition on other cells and at other bandwidths."""

from dataclasses import replace

import numpy as np
from scipy import stats

from scvhodge._cycles.cycle import Cycle
from scvhodge._cycles.proposals.embedding import find_candidates
from scvhodge._errors import InputError
from scvhodge._flow.fit import fit_flow, fit_states
from scvhodge._flow.flow import Flow
from scvhodge._flow.settings import Settings
from scvhodge._flow.surface import States
from scvhodge._lineages.order.ordering import order_cells
from scvhodge._types import Floats, Ints, Sparse

#: The factors on the bandwidth that are tried.
BANDWIDTHS = (0.6, 0.8, 1.25, 1.6)
#: A repeat gives up on cycles sooner than `tl.cycles`, since that search is most of its time.
_PATIENCE = 3


def plan(
    n_cells: int, bandwidth: float, settings: Settings, n_resamples: int, rng: np.random.Generator
) -> list[tuple[Ints, Settings]]:
    """List the cells and settings of each repeat.

    A random half varies as much as a bootstrap sample does, and holds no cell twice, which the
    noise estimate of the cycle test would read as smoothing.
    """
    same = replace(settings, bandwidth=bandwidth)
    halves = [(np.sort(rng.permutation(n_cells)[: n_cells // 2]), same) for _ in range(n_resamples)]
    others = [(np.arange(n_cells), replace(same, bandwidth=bandwidth * f)) for f in BANDWIDTHS]
    return [*halves, *others]


def repeat(
    points: Floats,
    vectors: Floats,
    states: States | None,
    graph: Sparse | None,
    cells: Ints,
    settings: Settings,
    rng: np.random.Generator,
) -> tuple[Flow, Floats, list[Cycle], Ints]:
    """Decompose some of the cells, order all of them, and look for cycles.

    With `states`, that is done in expression space, and the metric is measured anew as well. Return
    the flow, pseudotime (NaN beyond its domain), the embedding's cycles, and the cells it holds.
    """
    try:
        if states is None:
            fit, arrows = fit_flow(points[cells], vectors[cells], settings), vectors[cells]
        else:
            fit, surface, _ = fit_states(points[cells], states.of(cells), settings)
            arrows = surface.arrows
    except InputError as error:
        raise InputError(
            f"The result is too fragile to resample: a repeat on {len(cells)} of its cells could "
            f"not be decomposed. Use more cells or a larger bandwidth. The cause: {error}"
        ) from error
    held = cells[fit.inside]
    links = None if graph is None else graph[held][:, held]
    eddies = find_candidates(
        fit.flow, fit.domain, points[held], arrows[fit.inside], rng, _PATIENCE, links
    )
    pseudotime = order_cells(fit.flow, fit.flow.sampler(points), graph, fit.states).pseudotime
    return fit.flow, pseudotime, [eddy for eddy in eddies if not eddy.failed], held


def rank_correlation(a: Floats, b: Floats) -> float:
    """Return Spearman's correlation where both are known, or NaN if one is constant."""
    known = np.isfinite(a) & np.isfinite(b)
    if not (known.any() and np.ptp(a[known]) > 0 and np.ptp(b[known]) > 0):
        return np.nan
    return float(stats.spearmanr(a[known], b[known]).statistic)
