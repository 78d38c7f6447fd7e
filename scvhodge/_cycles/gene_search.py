"""The search for cycles in genes: the planes of every group are tested, the best first."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from scvhodge._arrays import unit_vectors
from scvhodge._cycles.circle import as_columns, fourier, least_squares
from scvhodge._cycles.clock.clock import Clock, set_clock
from scvhodge._cycles.evidence import lead as support
from scvhodge._cycles.evidence.lead import Closure
from scvhodge._cycles.evidence.portraits import AXES, Plane, group_portraits, plane_of
from scvhodge._cycles.proposals.embedding import (
    MAX_PVALUE,
    PASSES_THROUGH,
    TOO_FEW_CELLS,
    WITHIN_NOISE,
)
from scvhodge._cycles.proposals.groups import MIN_CELLS
from scvhodge._cycles.sample import Sample
from scvhodge._matrices.blocks import in_threads
from scvhodge._types import Complexes, Ints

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
#: The cosine between the genes' areas in two planes, above which they are the same genes. Fitted:
#: stretches of simulated bends have 0.56 or more, and the ductal cycle at most 0.35.
_SAME_GENES = 0.5
#: The share of a group's cells that a second look keeps.
_CORE = 0.85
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
    closure: Closure
    clock: Clock | None = None
    #: The places of the sample's cells by that clock.
    places: Complexes | None = None


def search_genes(sample: Sample, rng: np.random.Generator) -> list[GeneCycle]:
    """Return the cycles, the best first, and then the nearest misses."""
    n_tested = sum(group.stop - group.start for group in sample.groups)
    tested = _test_groups(sample, sample.groups, n_tested, [], rng)
    # A few outlying cells can turn a group's axes, so the best misses get a second look.
    best = sorted(_near_misses(tested), key=lambda miss: -miss.plane.strength)[:_CANDIDATES]
    cores = [_core(sample, miss.plane.portraits.rows) for miss in best]
    tested = _test_groups(sample, cores, 2 * n_tested, tested, rng)
    return [cycle for cycle in tested if not cycle.failed] + _nearest(tested)


def _test_groups(
    sample: Sample,
    groups: Sequence[slice | Ints],
    n_tested: int,
    earlier: list[GeneCycle],
    rng: np.random.Generator,
) -> list[GeneCycle]:
    """Return the planes that were tested `earlier`, and those of the groups that are new."""
    found = in_threads(lambda group: group_portraits(sample, group).planes(), groups, "Groups")
    planes = [plane for of_group in found for plane in of_group]
    planes = [plane for plane in planes if _is_promising(sample, plane, n_tested)]
    tested = list(earlier)
    # The plane that first confirms a cycle sets its clock, and should show the cycle alone.
    for plane in sorted(planes, key=lambda plane: -plane.strength * support.weakest_half(plane)):
        if any(_repeats(plane, known) or _lies_on_bend(plane, known) for known in tested):
            continue
        taken = [gene for known in tested if known.clock for gene in known.clock.genes]
        new = _test(sample, plane, n_tested, rng, taken)
        if not new.failed:
            clock, places = set_clock(sample, plane, new.closure.areas, rng)
            is_enough = np.count_nonzero(np.isfinite(places)) >= MIN_CELLS // 2
            new = replace(new, clock=clock, places=places)
            new = new if is_enough else replace(new, failed=TOO_FEW_CELLS)
        tested.append(new)
    return tested


def _strength_over_genes(sample: Sample, plane: Plane) -> float:
    """Return a plane's strength, less what the noise that genes share adds to it."""
    n_cells = len(plane.portraits.rows)
    return plane.strength / (_SHARED_IN_COUNTS if sample.has_counts else 1 + _NEIGHBOURS / n_cells)


def _chance(strength: float, plane: Plane, n_tested: int) -> float:
    """Return the chance that noise gives some plane of some group as much strength.

    The planes among d axes have 2d - 4 degrees of freedom, and the strength has one more. The
    groups, which hold `n_tested` cells between them, share Bonferroni's bound by their size.
    """
    alone = special.chdtrc(2 * AXES - 3, max(strength, 0) ** 2)
    return min(float(alone * n_tested / len(plane.portraits.rows)), 1.0)


def _is_promising(sample: Sample, plane: Plane, n_tested: int) -> bool:
    """Tell quickly whether a plane is near enough to a cycle for the slower tests."""
    if _chance(_strength_over_genes(sample, plane), plane, n_tested) > _NEAR_MISS:
        return False
    return bool(special.ndtr(-support.weakest_direction(plane.waves, plane.areas)) <= _NEAR_MISS)


def _test(
    sample: Sample, plane: Plane, n_tested: int, rng: np.random.Generator, taken: Sequence[int] = ()
) -> GeneCycle:
    """Test a plane. It must not be noise, shear or a bend, so its worst p-value counts."""
    least = support.weakest_direction(plane.waves, plane.areas)
    closure = support.closure(plane, sample.positions, rng, taken)
    if closure.share < MIN_CLOSED / 2:
        return GeneCycle(plane, least, 1.0, PASSES_THROUGH, closure)
    on_closed_paths = support.weakest_direction(plane.waves, closure.areas)
    least = min(least, on_closed_paths, support.weakest_half(plane))
    strength = min(_strength_over_genes(sample, plane), support.strength_over_cells(plane))
    pvalue = max(_chance(strength, plane, n_tested), float(special.ndtr(-least)))
    failed = "" if pvalue <= MAX_PVALUE else WITHIN_NOISE
    failed = PASSES_THROUGH if closure.share < MIN_CLOSED else failed
    return GeneCycle(plane, least, pvalue, failed, closure)


def _repeats(plane: Plane, cycle: GeneCycle) -> bool:
    """Tell whether a plane shows a known cycle again: its genes, or a harmonic, or a part of it."""
    if cycle.failed or cycle.clock is None or cycle.places is None:
        return False
    squares = plane.areas.clip(min=0) ** 2
    if squares[cycle.clock.genes].sum() > _REPEATED * squares.sum():
        return True
    return follows(plane.psi, cycle.places[plane.portraits.rows])


def _lies_on_bend(plane: Plane, bend: GeneCycle) -> bool:
    """Tell whether a plane is a stretch of a path that is plainly open, in the same genes.

    Averages over neighbours mix places on a bend. That fills the inside of a short stretch, whose
    paths then seem to close.
    """
    if bend.closure.share > MIN_CLOSED / 4:
        return False
    alike = unit_vectors(plane.areas) @ unit_vectors(bend.plane.areas)
    is_within = np.isin(plane.portraits.rows, bend.plane.portraits.rows).mean() > 0.9
    return bool(is_within and alike > _SAME_GENES)


def follows(psi: Complexes, places: Complexes) -> bool:
    """Tell whether places in some plane depend on the phase of a cycle, on the cells of both."""
    shared = np.isfinite(places)
    if np.count_nonzero(shared) < MIN_CELLS // 3:
        return False
    waves = fourier(np.angle(places[shared]), _HARMONICS)
    values = as_columns(psi[shared])
    fitted = waves @ least_squares(waves, values)
    return bool(fitted.var(axis=0).sum() > _REPEATED * values.var(axis=0).sum())


def _near_misses(tested: list[GeneCycle]) -> list[GeneCycle]:
    """Return the planes that came near to being cycles, and repeat none that is confirmed."""
    misses = [miss for miss in tested if miss.failed and miss.pvalue <= _NEAR_MISS]
    return [miss for miss in misses if not any(_repeats(miss.plane, cycle) for cycle in tested)]


def _nearest(tested: list[GeneCycle]) -> list[GeneCycle]:
    """Return the best near misses, no two with the same cells."""
    nearest: list[GeneCycle] = []
    for miss in sorted(_near_misses(tested), key=lambda miss: miss.pvalue):
        rows = miss.plane.portraits.rows
        if not any(np.isin(rows, other.plane.portraits.rows).any() for other in nearest):
            nearest.append(miss)
    return nearest[:_CANDIDATES]


def _core(sample: Sample, rows: Ints) -> Ints:
    """Return a group without its most outlying cells."""
    positions = sample.positions[rows]
    distances = np.linalg.norm(positions - np.median(positions, axis=0), axis=1)
    return np.asarray(rows[distances <= np.quantile(distances, _CORE)])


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
