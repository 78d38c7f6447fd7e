"""From a plane in which a cycle was confirmed, to a rule that gives any cell its phase."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from scvhodge._arrays import safe_divide
from scvhodge._cycles.circle import Curve, as_complex, fourier, least_squares
from scvhodge._cycles.evidence.portraits import Plane
from scvhodge._cycles.members import Members, find_members
from scvhodge._cycles.sample import Sample, Scale
from scvhodge._matrices.averages import Matrix
from scvhodge._types import Complexes, Floats, Ints

# All of these were chosen with the pancreas and the simulated tissues in view.
#: A gene may keep time if it leads by this share of what the `_FEWEST_GENES` best ones do. That
#: keeps out a lineage's genes, which can follow the plane closely but do not lead in it.
_LEAST_LEAD = 0.2
#: The same on the paths that close, give or take a standard error. The genes of a bend that
#: shares the plane do not lead there.
_LEAST_CLOSED_LEAD = 0.5
#: Of those, the ones are used that follow the phase at least this share as closely as the gene
#: at that rank. More than the most would add little but noise.
_LEAST_FIT = 0.15
_FEWEST_GENES, _MOST_GENES = 10, 60
#: How often an ellipse is fitted and the cells are placed on it. A curve with more harmonics fits
#: better, but lets the phase hurry in some places and linger in others.
_ROUNDS = 2
#: What steadies the genes' covariance, as a share of their variance.
_RIDGE = 0.3
#: The same for the map to the plane. With less, the errors of different genes oppose each other.
_PLANE_RIDGE = 0.5
#: How often the cells and the genes are chosen, each with the other's help.
_CHOICES = 2
#: Fewer cells than this are too few to learn from, so the group that was tested stays in use.
_FEWEST_CELLS = 60


class Dial:
    """Places cells in a cycle's plane, from its genes' spliced RNA and leader side by side."""

    def __init__(self, values: Floats, angle: Floats) -> None:
        """Learn from cells whose phases are roughly known."""
        self._mean, self._units = values.mean(axis=0), safe_divide(1, values.std(axis=0))
        standard = self.standardized(values)
        for done in range(1, _ROUNDS + 1):
            # Expected more than once, crowding would feed on itself.
            self.curve = Curve(angle, standard, 1, _RIDGE, crowding=done == _ROUNDS)
            angle = self.curve.place(standard)
        circle = np.column_stack([np.cos(angle), np.sin(angle)])
        covariance = standard.T @ standard / len(standard) + _PLANE_RIDGE * np.eye(len(self._mean))
        #: Standardized values times these give a cell's place, about the cells' mean.
        self.weights = as_complex(np.linalg.solve(covariance, standard.T @ circle / len(standard)))
        self._centre = np.exp(1j * angle).mean()

    def standardized(self, values: Floats) -> Floats:
        """Return values in the standard deviations of the cycle's cells, from their mean."""
        return np.asarray((values - self._mean) * self._units)

    def place(self, values: Floats) -> Complexes:
        """Return places whose angle is the phase, and whose radius is 1 for a typical cell."""
        standard = self.standardized(values)
        radius = np.abs(standard @ self.weights + self._centre)
        return np.asarray(radius * np.exp(1j * self.curve.place(standard)))


@dataclass(frozen=True, eq=False)
class Clock:
    """A cycle as the genes tell it."""

    #: The genes that keep its time, by their number in the sample.
    genes: Ints
    members: Members
    dial: Dial
    #: Of the neighbour averages, the spliced RNA and its leader.
    scales: tuple[Scale, Scale, Scale]

    def read(self, averages: Matrix, spliced: Matrix, leader: Matrix) -> Complexes:
        """Return a block of cells' places, whose angle is their phase, or NaN outside the cycle."""
        cycling = np.flatnonzero(self.members.among(self.scales[0].apply(averages)))
        values = np.hstack([self.scales[1].apply(spliced), self.scales[2].apply(leader)])
        places = np.full(averages.shape[0], np.nan, dtype=np.complex64)
        places[cycling] = self.dial.place(values[cycling])
        return places


def set_clock(
    sample: Sample, plane: Plane, closed: Floats, rng: np.random.Generator
) -> tuple[Clock, Complexes]:
    """Find a cycle's genes and cells, from a group's plane and its genes' `closed` areas.

    Also return the places of the sample's cells.
    """
    pool = _leading_genes(plane, closed)
    rows, angle = plane.portraits.rows, np.angle(plane.psi)
    for _ in range(_CHOICES):
        genes = pool[_following(sample.states[np.ix_(rows, pool)], angle)]
        values = sample.both(genes)
        dial = Dial(values[rows], angle)
        measured = dial.standardized(values)
        angles = dial.curve.place(measured)
        expected = dial.curve.at(angles)
        members = find_members(sample, rows, genes, measured, expected, dial.weights, rng)
        cycling = members.among(sample.averages)
        if np.count_nonzero(cycling) >= _FEWEST_CELLS:
            rows = np.flatnonzero(cycling)
        angle = angles[rows]

    dial = Dial(values[rows], angle)
    scales = sample.average_scale, sample.scale.only(genes), sample.leader_scale.only(genes)
    return Clock(genes, members, dial, scales), np.where(cycling, dial.place(values), np.nan)


def _leading_genes(plane: Plane, closed: Floats) -> Ints:
    closed = closed * safe_divide(plane.areas.sum(), closed.sum())
    best = np.argsort(-np.minimum(plane.areas, closed))[:_FEWEST_GENES]
    leads, closed_leads = (
        safe_divide(areas, np.abs(plane.waves)) for areas in (plane.areas, closed)
    )
    error = stats.median_abs_deviation(closed_leads, scale="normal")
    least_closed = max(_LEAST_CLOSED_LEAD * np.median(closed_leads[best]) - error, 0)
    is_leading = (leads > _LEAST_LEAD * np.median(leads[best])) & (closed_leads > least_closed)
    return np.union1d(best, np.flatnonzero(is_leading))


def _following(states: Floats, angle: Floats) -> Ints:
    """Return the columns that follow an angle most closely."""
    basis = fourier(angle, 1)
    fit = safe_divide((basis @ least_squares(basis, states)).var(axis=0), states.var(axis=0))
    best = np.argsort(-fit)[:_MOST_GENES]
    return np.sort(best[fit[best] >= _LEAST_FIT * fit[best[_FEWEST_GENES - 1]]])
