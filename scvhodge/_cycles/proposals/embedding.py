"""Telling cycles from other eddies.

Shear and noise make eddies too. An eddy is a cycle only if the cells' own velocities, gradient
included, run forward on every side of it, by more than their noise explains.
"""

from dataclasses import dataclass

import numpy as np

from scvhodge._cycles.evidence.arrows import Evidence, Motion
from scvhodge._cycles.proposals.eddies import EddySearch
from scvhodge._flow.flow import Flow
from scvhodge._types import Bools, Floats, Ints, Sparse
from scvhodge.dec import Domain

#: The p-value that a cycle needs, and so the most data sets without a cycle that may report one.
MAX_PVALUE = 0.01
#: The search stops after this many eddies in a row that are not cycles. Eddies come strongest
#: first, so later ones are ever smaller scraps of noise.
PATIENCE = 6
#: Fewer cells than this hardly outnumber the 30 neighbours that scVelo averages over.
MIN_CELLS = 40

#: What an eddy can fail on, in the words of the table of candidates.
TOO_FEW_CELLS = "too few cells"
NOT_CLOSED = "no forward motion on one side"
PASSES_THROUGH = "the flow passes through"
WITHIN_NOISE = "within the noise"


@dataclass(frozen=True, eq=False)
class Cycle:
    """An eddy that has been tested. It is only a candidate unless it is `confirmed`."""

    #: The supported vertices that it covers, and the positions of the cells there.
    region: Bools
    cells: Ints
    evidence: Evidence

    @property
    def failed(self) -> str:
        """What keeps the eddy from being a cycle, or an empty string."""
        if len(self.cells) < MIN_CELLS:
            return TOO_FEW_CELLS
        if self.evidence.support <= 0:
            return NOT_CLOSED
        if self.evidence.never_returns:
            return PASSES_THROUGH
        return "" if self.evidence.pvalue <= MAX_PVALUE else WITHIN_NOISE

    @property
    def pvalue(self) -> float:
        """The evidence's p-value, or 1 for an eddy that no support could make a cycle."""
        untestable = self.failed in (TOO_FEW_CELLS, PASSES_THROUGH)
        return 1.0 if untestable else self.evidence.pvalue

    @property
    def confirmed(self) -> bool:
        """Whether the eddy is a cycle."""
        return not self.failed


def find_cycles(
    flow: Flow,
    domain: Domain,
    points: Floats,
    vectors: Floats,
    rng: np.random.Generator,
    patience: int = PATIENCE,
    graph: Sparse | None = None,
) -> list[Cycle]:
    """Return the cycles among cells inside the domain, by falling circulation.

    `graph` is these cells' neighbour graph, if there is one. It shows which of them share noise.
    """
    candidates = find_candidates(flow, domain, points, vectors, rng, patience, graph)
    return [candidate for candidate in candidates if candidate.confirmed]


def find_candidates(
    flow: Flow,
    domain: Domain,
    points: Floats,
    vectors: Floats,
    rng: np.random.Generator,
    patience: int = PATIENCE,
    graph: Sparse | None = None,
) -> list[Cycle]:
    """Return the cycles by falling circulation, and then the other eddies, the best first."""
    sampler = flow.sampler(points)
    motion = Motion(flow, sampler, points, vectors, graph, rng)
    candidates, misses = [], 0
    for eddy in EddySearch(flow, domain, sampler.sum(axis=0), rng):
        misses += 1
        cells = np.flatnonzero(covers(sampler, eddy.region))
        if len(cells):
            candidates.append(Cycle(eddy.region, cells, motion.round(eddy, cells)))
            if candidates[-1].confirmed:
                misses = 0
        if misses >= patience:
            break
    return sorted(candidates, key=_rank)


def covers(sampler: Sparse, region: Bools) -> Bools:
    """Mark a sampler's points that lie in a region. Regions that do not overlap share none."""
    return np.asarray(sampler @ region > 0.5)


def _rank(candidate: Cycle) -> tuple[int, float]:
    """Order cycles by circulation, and the rest by how near they came and then by support."""
    if candidate.confirmed:
        return 0, -candidate.evidence.circulation
    if candidate.evidence.support == 0:  # A side of it has no cells, so nothing was tested there.
        return 3, 0
    tiers = {WITHIN_NOISE: 1, PASSES_THROUGH: 2, NOT_CLOSED: 2, TOO_FEW_CELLS: 3}
    return tiers[candidate.failed], -candidate.evidence.support
