"""The cycles that the embedding and the genes show, each read in all cells and listed once."""

from dataclasses import replace
from typing import Literal, TypeAlias, get_args

import numpy as np
from scipy import special

from scvhodge._cycles.cycle import Cycle
from scvhodge._cycles.evidence import lead
from scvhodge._cycles.evidence.portraits import plane_of
from scvhodge._cycles.proposals.groups import MIN_GROUP_CELLS
from scvhodge._cycles.sample import Sample
from scvhodge._cycles.verdicts import OVERRULED, WITHIN_NOISE
from scvhodge._matrices import blocks
from scvhodge._matrices.kinetics import Kinetics
from scvhodge._types import LEVEL, Bools, Floats

Search: TypeAlias = Literal["auto", "embedding", "genes"]
SEARCHES: tuple[str, ...] = get_args(Search)
#: The agreement of one phase with another's reverse, above what crowding in G1 gives by itself.
_OPPOSED = 0.6
#: Genes bear out an eddy with this many standard errors on every side: a plain one-sided test.
_BORNE_OUT = -special.ndtri(LEVEL)


def read_all(cycle: Cycle, kinetics: Kinetics, scores: Floats | None, inside: Bools) -> Cycle:
    """Read a cycle's clock in every cell, in one pass over the layers."""
    assert cycle.clock is not None
    parts = blocks.map_cells(cycle.clock.summarize, kinetics.own)
    probability, places = cycle.clock.read(np.vstack([part for _, part in parts]), scores)
    return cycle.read(probability * inside, places)


def combined(
    eddies: list[Cycle], in_genes: list[Cycle], sample: Sample, rng: np.random.Generator
) -> list[Cycle]:
    """Return the cycles, those of the embedding first, and then the candidates, the best first.

    Eddies that go round with the same genes are one cycle, whose cells the genes' clock gives.
    """
    gene_cycles = [cycle for cycle in in_genes if not cycle.failed]
    listed, unlisted = [], list(gene_cycles)
    for eddy in eddies:
        twin = _twin(eddy, gene_cycles)
        if twin is None:
            listed.append(eddy if eddy.failed else judged_by_genes(eddy, sample, rng))
        elif not eddy.failed and twin in unlisted:
            listed.append(_merged(eddy, twin))
            unlisted.remove(twin)
    cycles = [cycle for cycle in listed if not cycle.failed] + unlisted
    misses = [miss for miss in in_genes if miss.failed and _twin(miss, cycles) is None]
    misses += [miss for miss in listed if miss.failed]
    # Of the candidates, only those within the noise have a p-value below 1.
    return cycles + sorted(misses, key=lambda miss: (miss.failed != WITHIN_NOISE, miss.pvalue))


def _twin(found: Cycle, cycles: list[Cycle]) -> Cycle | None:
    """Return the cycle that holds most of these cells, and whose phase their places follow."""
    for cycle in cycles:
        places = cycle.places_of(found.cells)
        shared = np.isfinite(places)
        if shared.mean() > 0.5 and cycle.is_followed_by(found.cells, found.places):
            # If the angles add up to a constant, the two run against each other.
            sums = np.angle(found.places[shared] * places[shared])
            if abs(np.exp(1j * sums).mean()) < _OPPOSED:
                return cycle
    return None


def _merged(eddy: Cycle, twin: Cycle) -> Cycle:
    """Describe the genes' cycle by the eddy's circulation and support."""
    # Either search may confirm a cycle, so the better p-value has had two chances.
    pvalue = min(2 * min(eddy.pvalue, twin.pvalue), max(eddy.pvalue, twin.pvalue))
    described = replace(twin, circulation=eddy.circulation, support=eddy.support, pvalue=pvalue)
    return replace(described, found_in="both", region=eddy.region)


def judged_by_genes(eddy: Cycle, sample: Sample, rng: np.random.Generator) -> Cycle:
    """Overrule a cycle of the embedding, unless the genes go round too or have too few cells."""
    places = eddy.places_of(sample.cells)
    rows = np.flatnonzero(np.isfinite(places))
    if len(rows) < MIN_GROUP_CELLS // 2:
        return eddy
    plane = plane_of(sample, rows, places[rows])
    if lead.bears_out(sample, plane, eddy.pvalue, rng, least=_BORNE_OUT).failed:
        return replace(eddy, pvalue=1.0, failed=OVERRULED)
    return eddy
