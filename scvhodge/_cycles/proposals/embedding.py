"""Telling cycles from other eddies.

Shear and noise make eddies too. An eddy is a cycle only if the cells' own velocities, gradient
included, run forward on every side of it, by more than their noise explains.
"""

import numpy as np

from scvhodge._cycles.cycle import Cycle
from scvhodge._cycles.evidence.arrows import Motion
from scvhodge._cycles.proposals.eddies import EddySearch
from scvhodge._cycles.verdicts import NOT_CLOSED, PASSES_THROUGH, TOO_FEW_CELLS, WITHIN_NOISE
from scvhodge._flow.flow import Flow
from scvhodge._types import Bools, Floats, Sparse
from scvhodge.dec import Domain

#: The search stops after this many eddies in a row that are not cycles. Eddies come strongest
#: first, so later ones are ever smaller scraps of noise.
PATIENCE = 6


def find_candidates(
    flow: Flow,
    domain: Domain,
    points: Floats,
    vectors: Floats,
    rng: np.random.Generator,
    patience: int = PATIENCE,
    graph: Sparse | None = None,
) -> list[Cycle]:
    """Return the cycles by falling circulation, and then the other eddies, the best first.

    `graph` is these cells' neighbour graph, if there is one. It shows which of them share noise.
    """
    sampler = flow.sampler(points)
    motion = Motion(flow, sampler, points, vectors, graph, rng)
    candidates, misses = [], 0
    for eddy in EddySearch(flow, domain, sampler.sum(axis=0), rng):
        misses += 1
        cells = np.flatnonzero(covers(sampler, eddy.region))
        if len(cells):
            candidates.append(motion.round(eddy, cells))
            if not candidates[-1].failed:
                misses = 0
        if misses >= patience:
            break
    return sorted(candidates, key=_rank)


def covers(sampler: Sparse, region: Bools) -> Bools:
    """Mark a sampler's points that lie in a region. Regions that do not overlap share none."""
    return np.asarray(sampler @ region > 0.5)


def _rank(candidate: Cycle) -> tuple[int, float]:
    """Order cycles by circulation, and the rest by how near they came and then by support."""
    if not candidate.failed:
        return 0, -candidate.circulation
    if candidate.support == 0:  # A side of it has no cells, so nothing was tested there.
        return 3, 0
    tiers = {WITHIN_NOISE: 1, PASSES_THROUGH: 2, NOT_CLOSED: 2, TOO_FEW_CELLS: 3}
    return tiers[candidate.failed], -candidate.support
