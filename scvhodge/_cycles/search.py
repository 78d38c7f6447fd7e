"""The cycles that the embedding and the genes show, each listed once."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, get_args

import numpy as np

from scvhodge._cycles import gene_search
from scvhodge._cycles.clock.clock import Clock
from scvhodge._cycles.gene_search import GeneCycle
from scvhodge._cycles.phase import cycle_phase, from_crowd
from scvhodge._cycles.proposals.embedding import WITHIN_NOISE, Cycle
from scvhodge._cycles.proposals.groups import MIN_CELLS
from scvhodge._cycles.sample import Sample
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.kinetics import Kinetics
from scvhodge._types import Bools, Complexes, Ints

Search: TypeAlias = Literal["auto", "embedding", "genes"]
SEARCHES: tuple[str, ...] = get_args(Search)
#: What a cycle of the embedding can fail on, if there are genes.
OVERRULED = "the genes do not go round"
#: The agreement of one phase with another's reverse, above what crowding in G1 gives by itself.
_OPPOSED = 0.6


@dataclass(frozen=True, eq=False)
class Found:
    """A cycle, or a candidate that fell short."""

    #: Its cells among all, ascending, and their places. A place's angle rises along the flow.
    cells: Ints
    places: Complexes
    circulation: float
    support: float
    pvalue: float
    failed: str
    found_in: Literal["embedding", "genes", "both"]
    #: The supported vertices that it covers, if the embedding shows it.
    region: Bools | None = None


def from_eddy(eddy: Cycle, inside: Ints) -> Found:
    """Describe an eddy of the embedding, whose cells are numbered among those `inside`."""
    evidence = eddy.evidence
    numbers = evidence.circulation, evidence.support, eddy.pvalue
    return Found(inside[eddy.cells], evidence.psi, *numbers, eddy.failed, "embedding", eddy.region)


def with_phase(found: Found, expression: Matrix | None) -> Found:
    """Turn a cycle's places so that their angles are its phases, and scale them."""
    if found.failed:
        return found
    if found.found_in == "embedding":
        phase = cycle_phase(found.places, found.cells, expression)
    else:
        phase = from_crowd(np.angle(found.places).astype(float))
    radius = np.abs(found.places).astype(float)
    return replace(found, places=radius / np.sqrt(np.mean(radius**2)) * np.exp(1j * phase))


def in_genes(
    sample: Sample, kinetics: Kinetics, inside: Bools, rng: np.random.Generator
) -> list[Found]:
    """Search a sample, and extend its cycles to all the cells `inside`."""
    tested = gene_search.search_genes(sample, rng)
    cycles = [cycle for cycle in tested if not cycle.failed]
    if len(sample.cells) < np.count_nonzero(inside) and cycles:
        places = _read_clocks([cycle.clock for cycle in cycles if cycle.clock], kinetics)
        places[:, ~inside] = np.nan
    else:
        places = np.full((len(cycles), len(inside)), np.nan, dtype=complex)
        for row, cycle in zip(places, cycles, strict=True):
            row[sample.cells] = cycle.places
    found = []
    for cycle, row in zip(cycles, places, strict=True):
        cells = np.flatnonzero(np.isfinite(row))
        found.append(_from_plane(cycle, cells, row[cells]))
    for miss in tested[len(cycles) :]:
        group = sample.cells[miss.plane.portraits.rows]
        order = np.argsort(group)
        found.append(_from_plane(miss, group[order], miss.plane.psi[order]))
    return found


def _from_plane(tested: GeneCycle, cells: Ints, places: Complexes) -> Found:
    # Each axis of the plane has variance 1, so a typical turn there encloses an area of 2π.
    circulation = float(2 * np.pi * tested.plane.areas.sum())
    pvalue = tested.pvalue if tested.failed in ("", WITHIN_NOISE) else 1.0
    return Found(cells, places, circulation, tested.support, pvalue, tested.failed, "genes")


def _read_clocks(clocks: list[Clock], kinetics: Kinetics) -> Complexes:
    """Return every cell's place on each clock, from one pass over the layers."""

    def read(averages: Matrix, *own: Matrix) -> Complexes:
        spliced, leader = own if len(own) == 2 else (averages, *own)
        return np.array([clock.read(averages, spliced, leader) for clock in clocks])

    matrices = [kinetics.spliced, *(kinetics.counts or [kinetics.leader])]
    places = np.empty((len(clocks), kinetics.spliced.shape[0]), dtype=np.complex64)
    for cells, block in blocks.map_cells(read, matrices):
        places[:, cells] = block
    return places


def combined(
    eddies: list[Found], in_genes: list[Found], sample: Sample, rng: np.random.Generator
) -> list[Found]:
    """Return the cycles, those of the embedding first, and then the candidates, the best first."""
    gene_cycles = [found for found in in_genes if not found.failed]
    twins = [_twin(eddy, gene_cycles) for eddy in eddies]
    confirmed = [twin for eddy, twin in zip(eddies, twins, strict=True) if not eddy.failed]
    listed = []
    for eddy, twin in zip(eddies, twins, strict=True):
        if twin is None:
            listed.append(eddy if eddy.failed else judged_by_genes(eddy, sample, rng))
        elif not eddy.failed:
            listed.append(_merged(eddy, twin, is_alone=confirmed.count(twin) == 1))
    listed += [found for found in gene_cycles if found not in confirmed]
    cycles = [found for found in listed if not found.failed]
    misses = [found for found in in_genes if found.failed and _twin(found, cycles) is None]
    misses += [found for found in listed if found.failed]
    # Of the candidates, only those within the noise have a p-value below 1.
    return cycles + sorted(misses, key=lambda miss: (miss.failed != WITHIN_NOISE, miss.pvalue))


def _twin(found: Found, cycles: list[Found]) -> Found | None:
    """Return the cycle that holds most of these cells, and whose phase their places follow."""
    for cycle in cycles:
        places = places_of(cycle, found.cells)
        shared = np.isfinite(places)
        if shared.mean() > 0.5 and gene_search.follows(found.places, places):
            # If the angles add up to a constant, the two run against each other.
            sums = np.angle(found.places[shared] * places[shared])
            if abs(np.exp(1j * sums).mean()) < _OPPOSED:
                return cycle
    return None


def places_of(cycle: Found, cells: Ints) -> Complexes:
    """Return some cells' places on a cycle, and NaN for those that are not on it."""
    at = np.searchsorted(cycle.cells, cells).clip(max=len(cycle.cells) - 1)
    return np.where(cycle.cells[at] == cells, cycle.places[at], np.nan)


def _merged(eddy: Found, twin: Found, *, is_alone: bool) -> Found:
    """Take the genes' phases. Several populations in the embedding each keep their own cells."""
    cells = twin.cells if is_alone else np.intersect1d(eddy.cells, twin.cells)
    # Either search may confirm a cycle, so the better p-value has had two chances.
    pvalue = min(2 * min(eddy.pvalue, twin.pvalue), max(eddy.pvalue, twin.pvalue))
    return replace(eddy, cells=cells, places=places_of(twin, cells), pvalue=pvalue, found_in="both")


def judged_by_genes(eddy: Found, sample: Sample, rng: np.random.Generator) -> Found:
    """Overrule a cycle of the embedding, unless the genes go round too or have too few cells."""
    places = places_of(eddy, sample.cells)
    rows = np.flatnonzero(np.isfinite(places))
    if len(rows) < MIN_CELLS // 2 or gene_search.bears_out(sample, rows, places[rows], rng):
        return eddy
    return replace(eddy, pvalue=1.0, failed=OVERRULED)
