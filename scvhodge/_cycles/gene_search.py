"""The search in genes: markers and groups propose planes, and each that passes sets a clock."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from scipy import special

from scvhodge._arrays import safe_divide, unit_vectors
from scvhodge._cycles.clock.clock import set_clock
from scvhodge._cycles.cycle import REPEATED, Cycle
from scvhodge._cycles.evidence import lead
from scvhodge._cycles.evidence.lead import Verdict
from scvhodge._cycles.evidence.portraits import AXES, Plane, group_portraits, plane_of
from scvhodge._cycles.proposals.markers import marker_planes
from scvhodge._cycles.sample import Sample
from scvhodge._cycles.verdicts import MIN_CYCLE_CELLS, TOO_FEW_CELLS, WITHIN_NOISE
from scvhodge._matrices.blocks import in_threads
from scvhodge._types import Floats, Ints

#: A plane is a near miss up to this p-value, and so many of those are listed.
_NEAR_MISS, _CANDIDATES = 0.2, 3
#: The cosine between the genes' areas in two planes, above which they are the same genes. Fitted:
#: stretches of simulated bends have 0.56 or more, and the ductal cycle at most 0.35.
_SAME_GENES = 0.5
#: The share of a group's cells that a second look keeps.
_CORE = 0.85


class GeneSearch:
    """The cycles of a sample, with their cells numbered by its rows."""

    def __init__(self, sample: Sample, rng: np.random.Generator) -> None:
        self._sample, self._rng = sample, rng
        self.cycles: list[Cycle] = []
        self._misses: list[tuple[Verdict, Cycle]] = []

    def run(self, scores: Floats | None) -> None:
        """Test the markers' plane if there are `scores`, and then the planes of every group."""
        sample, groups = self._sample, self._sample.groups
        n_tested = sum(group.stop - group.start for group in groups)
        with ThreadPoolExecutor(1) as beside:
            planes = beside.submit(_promising_planes, sample, groups, n_tested)
            if scores is not None:
                self._try_markers(scores)
        self._try(planes.result(), n_tested)
        # A few outlying cells can turn a group's axes, so the best misses get a second look.
        missed = [verdict.plane for verdict, miss in self._near_misses() if miss.clock is None]
        best = sorted(missed, key=lambda plane: -plane.strength)[:_CANDIDATES]
        cores = [_core(sample, plane.portraits.rows) for plane in best]
        self._try(_promising_planes(sample, cores, 2 * n_tested), 2 * n_tested)

    def _try_markers(self, scores: Floats) -> None:
        """Test the plane of the S and G2M scores.

        Its strength is that of all cells. Most of those may rest, so a clock then picks the ones
        that have to go round.
        """
        sample = self._sample
        proposed = marker_planes(sample, scores, np.arange(len(scores)))
        if proposed is None:
            return
        of_all, of_likely, angle = proposed
        chance = _marker_chance(sample, of_all)
        if chance > _NEAR_MISS:
            return
        if timed := self._timed(of_likely.portraits.rows, angle, of_likely.areas, chance, scores):
            self._list(timed[0], replace(timed[1], found_in="markers"))

    def candidates(self) -> list[Cycle]:
        """Return the best near misses, no two with the same cells."""
        nearest: list[Cycle] = []
        for _, miss in sorted(self._near_misses(), key=lambda pair: pair[0].pvalue):
            if not any(np.isin(miss.cells, other.cells).any() for other in nearest):
                nearest.append(miss)
        return nearest[:_CANDIDATES]

    def _try(self, planes: list[Plane], n_tested: int) -> None:
        sample = self._sample
        for plane in planes:
            known = next((cycle for cycle in self.cycles if _repeats(plane, cycle)), None)
            is_settled = known is not None and known.found_in != "markers"
            # Poor markers must not cost a cycle that is found without them.
            bends = [verdict for verdict, miss in self._misses if miss.found_in != "markers"]
            if is_settled or any(_lies_on_bend(plane, bend) for bend in bends):
                continue
            verdict = _judged(sample, plane, n_tested, self._rng)
            if verdict.failed:
                self._list(verdict, _described(verdict))
            elif known is None:
                self._add(verdict)
            else:  # It needed no markers after all.
                self.cycles[self.cycles.index(known)] = replace(known, found_in="genes")

    def _add(self, verdict: Verdict) -> None:
        """List a plane that has passed, if the cells of its clock go round too."""
        plane = verdict.plane
        # The genes of a bend that shares the plane have no area on the paths that close.
        scale = safe_divide(plane.areas.sum(), verdict.closed_areas.sum())
        areas = np.minimum(plane.areas, scale * verdict.closed_areas)
        timed = self._timed(plane.portraits.rows, np.angle(plane.psi), areas, verdict.pvalue)
        if timed is None:
            verdict = replace(verdict, failed=TOO_FEW_CELLS)
            self._list(verdict, _described(verdict))
        elif timed[0].failed:
            self._list(*timed)
        else:
            self._list(verdict, replace(timed[1], support=verdict.support))

    def _timed(
        self, rows: Ints, angle: Floats, areas: Floats, chance: float, scores: Floats | None = None
    ) -> tuple[Verdict, Cycle] | None:
        """Set a clock, and test the cells that it takes in. On a bend they reach the open ends."""
        fitted = set_clock(self._sample, rows, angle, areas, scores)
        if fitted is None:
            return None
        clock, summary = fitted
        probability, places = clock.read(summary, scores)
        cells = np.flatnonzero(probability > 0.5)
        plane = plane_of(self._sample, cells, places[cells])
        verdict = lead.bears_out(self._sample, plane, chance, self._rng, least=0)
        return verdict, replace(_described(verdict), clock=clock).read(probability, places)

    def _list(self, verdict: Verdict, cycle: Cycle) -> None:
        if verdict.failed:
            self._misses.append((verdict, cycle))
        elif not any(known.is_followed_by(cycle.cells, cycle.places) for known in self.cycles):
            self.cycles.append(cycle)

    def _near_misses(self) -> list[tuple[Verdict, Cycle]]:
        """Return the planes that came near to being cycles, and repeat none that is confirmed."""
        return [
            (verdict, miss)
            for verdict, miss in self._misses
            if verdict.pvalue <= _NEAR_MISS
            and not any(_repeats(verdict.plane, cycle) for cycle in self.cycles)
        ]


def _described(verdict: Verdict) -> Cycle:
    plane, order = verdict.plane, np.argsort(verdict.plane.portraits.rows)
    # Each axis of the plane has variance 1, so a typical turn there encloses an area of 2π.
    circulation = float(2 * np.pi * plane.areas.sum())
    pvalue = verdict.pvalue if verdict.failed in ("", WITHIN_NOISE) else 1.0
    cells, places = plane.portraits.rows[order], plane.psi[order]
    return Cycle(cells, places, circulation, verdict.support, pvalue, verdict.failed, "genes")


def _marker_chance(sample: Sample, plane: Plane) -> float:
    """Return the chance of the markers' strength. They have one try, and the groups another."""
    return float(2 * special.ndtr(-lead.strength(sample, plane)))


def _chance(strength: float, plane: Plane, n_tested: int) -> float:
    """Return the chance that noise gives some plane of some group as much strength.

    The planes among d axes have 2d - 4 degrees of freedom, and the strength has one more. The
    groups, which hold `n_tested` cells between them, share Bonferroni's bound by their size.
    """
    alone = special.chdtrc(2 * AXES - 3, max(strength, 0) ** 2)
    return min(float(alone * n_tested / len(plane.portraits.rows)), 1.0)


def _judged(sample: Sample, plane: Plane, n_tested: int, rng: np.random.Generator) -> Verdict:
    return lead.judge(sample, plane, _chance(lead.strength(sample, plane), plane, n_tested), rng)


def _promising_planes(sample: Sample, groups: Sequence[slice | Ints], n_tested: int) -> list[Plane]:
    """Return the groups' planes that are near enough to a cycle for the slower tests."""

    def is_promising(plane: Plane) -> bool:
        if _chance(lead.strength_over_genes(sample, plane), plane, n_tested) > _NEAR_MISS:
            return False
        return bool(special.ndtr(-lead.weakest_direction(plane.waves, plane.areas)) <= _NEAR_MISS)

    found = in_threads(lambda group: group_portraits(sample, group).planes(), groups, "Groups")
    planes = [plane for of_group in found for plane in of_group if is_promising(plane)]
    # The plane that first confirms a cycle sets its clock, and should show the cycle alone.
    return sorted(planes, key=lambda plane: -plane.strength * lead.weakest_half(plane))


def _repeats(plane: Plane, cycle: Cycle) -> bool:
    """Tell whether a plane shows a known cycle again: its genes, or a harmonic, or a part of it."""
    squares = plane.areas.clip(min=0) ** 2
    if cycle.clock is not None and squares[cycle.clock.genes].sum() > REPEATED * squares.sum():
        return True
    return cycle.is_followed_by(plane.portraits.rows, plane.psi)


def _lies_on_bend(plane: Plane, bend: Verdict) -> bool:
    """Tell whether a plane is a stretch of a path that is plainly open, in the same genes.

    Averages over neighbours mix places on a bend. That fills the inside of a short stretch, whose
    paths then seem to close.
    """
    if bend.closed > lead.MIN_CLOSED / 4:
        return False
    alike = unit_vectors(plane.areas) @ unit_vectors(bend.plane.areas)
    is_within = np.isin(plane.portraits.rows, bend.plane.portraits.rows).mean() > 0.9
    return bool(is_within and alike > _SAME_GENES)


def _core(sample: Sample, rows: Ints) -> Ints:
    """Return a group without its most outlying cells."""
    positions = sample.positions[rows]
    distances = np.linalg.norm(positions - np.median(positions, axis=0), axis=1)
    return np.asarray(rows[distances <= np.quantile(distances, _CORE)])


def recurs(
    sample: Sample, rows: Ints, cycle: Cycle, scores: Floats | None, rng: np.random.Generator
) -> bool:
    """Tell whether some rows, taken alone, show a cycle whose cells are numbered among all."""
    own = rows[np.isfinite(cycle.places_of(sample.cells[rows]))]
    if len(own) < MIN_CYCLE_CELLS:
        return False
    proposed = None if scores is None else marker_planes(sample, scores, rows)
    if proposed is not None and cycle.is_followed_by(sample.cells[rows], proposed[0].psi):
        plane = plane_of(sample, own, cycle.places_of(sample.cells[own]))
        chance = _marker_chance(sample, proposed[0])
        if not lead.bears_out(sample, plane, chance, rng, least=0).failed:
            return True
    planes = group_portraits(sample, own).planes()
    planes = [plane for plane in planes if cycle.is_followed_by(sample.cells[own], plane.psi)]
    return any(not _judged(sample, plane, len(own), rng).failed for plane in planes)
