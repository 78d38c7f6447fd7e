"""The search for cycles in genes: the planes of every group are tested, the best first."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from scvhodge._cycles import gene_support as support
from scvhodge._cycles.clock import Clock, set_clock
from scvhodge._cycles.curve import as_columns, fourier, least_squares
from scvhodge._cycles.embedding_search import MAX_PVALUE, PASSES_THROUGH, WITHIN_NOISE
from scvhodge._cycles.groups import MIN_CELLS, nested_groups
from scvhodge._cycles.portraits import AXES, Plane, group_portraits, plane_of
from scvhodge._cycles.sample import Sample
from scvhodge._matrices.blocks import in_threads
from scvhodge._types import Complexes, Floats, Ints

#: Genes share some noise in a cell's own counts, which makes planes up to this much stronger than
#: independent genes would. Fitted to simulated tissues at rest and to adult neurons.
_SHARED_IN_COUNTS = 1.2
#: Averages share it over this many neighbours, which tells in a group of few neighbourhoods.
_NEIGHBOURS = 30
#: The share of the circulation that must close. Fitted: it lies between the bends of simulated
#: and pancreatic lineages, and the ductal cycle. Half of it makes a near miss.
MIN_CLOSED = 0.2
#: A plane is a near miss up to this p-value, and so many of those are listed.
_NEAR_MISS, _CANDIDATES = 0.2, 3
#: A plane repeats a cycle if this share of its area, or of its cells' places, is that cycle's.
#: Less than half will do, since a cycle also lends its closed paths to a bend that it mixes with.
_REPEATED = 0.2
#: The harmonics of a cycle that could pass for another one.
_HARMONICS = 4
#: Two groups are much the same if this share of the cells in either is in both.
_SAME_GROUP = 0.4
#: Genes need only this p-value to bear out a cycle that was found without them.
_BORNE_OUT = 0.05


@dataclass(frozen=True, eq=False)
class GeneCycle:
    """A plane that has been tested. It is only a candidate unless it has a clock."""

    plane: Plane
    #: The genes' agreement where it is weakest, in standard errors.
    support: float
    pvalue: float
    failed: str
    #: Each gene's area on the paths that close, if the test came that far.
    closed: Floats | None = None
    clock: Clock | None = None
    #: The places of the sample's cells by that clock.
    places: Complexes | None = None


def search_genes(sample: Sample, rng: np.random.Generator) -> list[GeneCycle]:
    """Return the cycles, the best first, and then the nearest misses."""
    n_tested = sum(group.stop - group.start for group in sample.groups)
    cycles: list[GeneCycle] = []
    misses = _test_groups(sample, list(sample.groups), n_tested, cycles, rng)
    if nearest := _nearest(misses, cycles):
        # Where a group ends is partly chance, so the best miss gets a second look.
        others = _similar_groups(sample, nearest[0].plane.portraits.rows, rng)
        misses += _test_groups(sample, others, 2 * n_tested, cycles, rng)
    return cycles + _nearest(misses, cycles)


def _test_groups(
    sample: Sample,
    groups: list[slice | Ints],
    n_tested: int,
    cycles: list[GeneCycle],
    rng: np.random.Generator,
) -> list[GeneCycle]:
    """Add the groups' new cycles to `cycles`, and return the planes that fell short."""
    found = in_threads(lambda group: group_portraits(sample, group).planes(), groups, "Groups")
    planes = [plane for of_group in found for plane in of_group]
    planes = [plane for plane in planes if _chance(sample, plane, n_tested) <= _NEAR_MISS]
    planes = [plane for plane in planes if _is_round(plane)]
    misses = []
    # The plane that first confirms a cycle sets its clock, and should show the cycle alone.
    for plane in sorted(planes, key=lambda plane: -plane.strength * support.weakest_half(plane)):
        if any(_repeats(plane, cycle) for cycle in cycles):
            continue
        tested = _test(sample, plane, n_tested, rng)
        if tested.failed:
            misses.append(tested)
            continue
        assert tested.closed is not None
        clock, places = set_clock(sample, plane, tested.closed, rng)
        if np.count_nonzero(np.isfinite(places)) >= MIN_CELLS // 2:
            cycles.append(replace(tested, clock=clock, places=places))
    return misses


def _chance(sample: Sample, plane: Plane, n_tested: int) -> float:
    """Return the chance that noise gives some plane of some group as much strength.

    The planes among d axes have 2d - 4 degrees of freedom, and the strength has one more. The
    groups, which hold `n_tested` cells between them, share Bonferroni's bound by their size.
    """
    n_cells = len(plane.portraits.rows)
    shared_noise = _SHARED_IN_COUNTS if sample.has_counts else 1 + _NEIGHBOURS / n_cells
    alone = special.chdtrc(2 * AXES - 3, (max(plane.strength, 0) / shared_noise) ** 2)
    return min(float(alone * n_tested / n_cells), 1.0)


def _is_round(plane: Plane) -> bool:
    """Tell quickly whether a plane is near enough to a cycle for the slower tests."""
    return bool(special.ndtr(-support.weakest_direction(plane.waves, plane.areas)) <= _NEAR_MISS)


def _test(sample: Sample, plane: Plane, n_tested: int, rng: np.random.Generator) -> GeneCycle:
    """Test a plane. It must not be noise, shear or a bend, so its worst p-value counts."""
    least = support.weakest_direction(plane.waves, plane.areas)
    closure = support.closure(plane, sample.positions, rng)
    if closure.share < MIN_CLOSED / 2:
        return GeneCycle(plane, least, 1.0, PASSES_THROUGH)
    on_closed_paths = support.weakest_direction(plane.waves, closure.areas)
    least = min(least, on_closed_paths, support.weakest_half(plane))
    pvalue = max(_chance(sample, plane, n_tested), float(special.ndtr(-least)))
    failed = "" if pvalue <= MAX_PVALUE else WITHIN_NOISE
    failed = PASSES_THROUGH if closure.share < MIN_CLOSED else failed
    return GeneCycle(plane, least, pvalue, failed, closure.areas)


def _repeats(plane: Plane, cycle: GeneCycle) -> bool:
    """Tell whether a plane shows a known cycle again: its genes, or a harmonic, or a part of it."""
    assert cycle.clock is not None
    assert cycle.places is not None
    squares = plane.areas.clip(min=0) ** 2
    if squares[cycle.clock.genes].sum() > _REPEATED * squares.sum():
        return True
    return follows(plane.psi, cycle.places[plane.portraits.rows])


def follows(psi: Complexes, places: Complexes) -> bool:
    """Tell whether places in some plane depend on the phase of a cycle, on the cells of both."""
    shared = np.isfinite(places)
    if np.count_nonzero(shared) < MIN_CELLS // 3:
        return False
    waves = fourier(np.angle(places[shared]), _HARMONICS)
    values = as_columns(psi[shared])
    fitted = waves @ least_squares(waves, values)
    return bool(fitted.var(axis=0).sum() > _REPEATED * values.var(axis=0).sum())


def _nearest(misses: list[GeneCycle], cycles: list[GeneCycle]) -> list[GeneCycle]:
    """Return the best misses that could be cycles, no two with the same cells."""
    nearest: list[GeneCycle] = []
    for miss in sorted(misses, key=lambda miss: miss.pvalue):
        if miss.pvalue > _NEAR_MISS or any(_repeats(miss.plane, cycle) for cycle in cycles):
            continue
        rows = miss.plane.portraits.rows
        if not any(np.isin(rows, other.plane.portraits.rows).any() for other in nearest):
            nearest.append(miss)
    return nearest[:_CANDIDATES]


def _similar_groups(sample: Sample, rows: Ints, rng: np.random.Generator) -> list[slice | Ints]:
    """Group the cells anew, and return the groups that are much the same as some rows."""
    shuffled = rng.permutation(len(sample.cells))
    order, groups = nested_groups(sample.positions[shuffled])
    similar: list[slice | Ints] = []
    for group in groups:
        members = np.sort(shuffled[order[group]])
        n_shared = np.count_nonzero(np.isin(members, rows))
        if n_shared >= _SAME_GROUP * (len(members) + len(rows) - n_shared):
            similar.append(members)
    return similar


def bears_out(sample: Sample, rows: Ints, psi: Complexes, rng: np.random.Generator) -> bool:
    """Tell whether genes go round with some cells' places `psi`, which come from elsewhere."""
    plane = plane_of(sample, rows, psi)
    if special.ndtr(-support.weakest_half(plane, capped=False)) > _BORNE_OUT:
        return False
    return support.closure(plane, sample.positions, rng).share >= MIN_CLOSED / 2


def recurs(sample: Sample, rows: Ints, places: Complexes, rng: np.random.Generator) -> bool:
    """Tell whether some of a cycle's cells, taken alone, show the cycle that gave their places."""
    if len(rows) < MIN_CELLS // 2:
        return False
    planes = [
        plane for plane in group_portraits(sample, rows).planes() if follows(plane.psi, places)
    ]
    return any(not _test(sample, plane, len(rows), rng).failed for plane in planes)
