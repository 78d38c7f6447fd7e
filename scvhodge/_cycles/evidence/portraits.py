"""The genes' phase portraits in a group of cells, and the planes in which they have most area.

Where cells move, unspliced RNA u leads spliced RNA s. Over a plane of cell states, a gene's two
levels then trace an ellipse, whose area is its part of the velocity's curl, du ∧ ds. Adding any
multiple of s to u only shears the ellipse, so the area is free of errors in the rate γ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scvhodge._arrays import safe_divide
from scvhodge._cycles.circle import as_columns, as_complex
from scvhodge._cycles.sample import Sample
from scvhodge._cycles.verdicts import FEWEST_GENES
from scvhodge._matrices.axes import leading_axes, whitened
from scvhodge._types import Complexes, Floats, Ints

#: A group's axes: room for a cycle beside a lineage, a fork and a few other programmes. Each
#: further axis gives noise more planes to choose from.
AXES = 8
#: The planes that are tried: all but the weakest, since the strongest two may be a lineage's bends.
_PLANES = AXES // 2 - 1
#: A variance below this share of the mean square is rounding, in float32.
_ROUNDING = 1e-4
#: A gene is taken to keep at least this share of its variance once the cells' own share of
#: unspliced RNA is out, so that an error in that estimate cannot make it dominate.
_LEAST_LEFT = 0.25


class Portraits:
    """How spliced RNA, and the part of its leader that it does not explain, vary along some axes.

    Both are standardized within the group, so that every gene has the same noise.
    """

    def __init__(self, sample: Sample, rows: slice | Ints, scores: Floats) -> None:
        self.rows = np.arange(len(sample.cells))[rows]
        self.scores = whitened(scores)
        self._spliced, self._leader = sample.spliced[rows], sample.leader[rows]
        s, u, n = self._spliced, self._leader, len(self.rows)
        self._means = s.mean(axis=0), u.mean(axis=0)
        squares, cross, leader_squares = (
            np.einsum("ng,ng->g", *pair) / n for pair in ((s, s), (s, u), (u, u))
        )
        variance = _above_rounding(squares - self._means[0] ** 2, squares)
        self._ratio = safe_divide(cross - self._means[0] * self._means[1], variance)
        unexplained = leader_squares - self._means[1] ** 2 - self._ratio**2 * variance
        unexplained = _above_rounding(unexplained, leader_squares)
        #: The genes in which both vary.
        self.tested = (variance > 0) & (unexplained > 0)
        self._units = self.tested * safe_divide(1, np.sqrt(unexplained))

        # Cells differ in their share of unspliced RNA as a whole, which is no motion. How much
        # that moves each gene is learnt from the part of it that does not follow the axes.
        shared = u @ self._units - s @ (self._ratio * self._units)
        shared = (shared - shared.mean()) / max(self.tested.sum(), 1)
        along = self.scores.T @ shared / n
        apart = shared - self.scores @ along
        self._shared = shared
        columns = np.column_stack([self.scores, apart]).astype(s.dtype) / n
        slopes = s.T @ columns
        leads = (u.T @ columns - self._ratio[:, None] * slopes) * self._units[:, None]
        sensitivity = safe_divide(leads[:, -1], apart.var())
        gain = 1 / np.sqrt(np.maximum(1 - sensitivity**2 * shared.var(), _LEAST_LEFT))
        self._units, self._sensitivity = self._units * gain, sensitivity * gain
        #: Each gene's slopes along the axes, for spliced RNA and for its lead.
        self.spliced = slopes[:, :-1] * safe_divide(self.tested, np.sqrt(variance))[:, None]
        self.leads = leads[:, :-1] * gain[:, None] - np.outer(self._sensitivity, along)

    def leads_against(self, places: slice | Ints, weights: Floats) -> Floats:
        """Sum each gene's lead over some of the group's cells, under columns of weights."""
        weights, totals = weights.astype(np.float32), weights.sum(axis=0)
        s, u = (
            values[places].T @ weights - np.outer(mean, totals)
            for values, mean in zip((self._spliced, self._leader), self._means, strict=True)
        )
        leads = (u - self._ratio[:, None] * s) * self._units[:, None]
        return np.asarray(leads - np.outer(self._sensitivity, self._shared[places] @ weights))

    def leads_of_cells(self, weights: Complexes) -> Complexes:
        """Sum the genes' leads in each cell under some weights, about the group's mean."""
        of_leader = as_columns(weights * self._units).astype(np.float32)
        of_spliced = of_leader * self._ratio[:, None].astype(np.float32)
        sums = as_complex(self._leader @ of_leader - self._spliced @ of_spliced)
        sums = sums - self._shared * (self._sensitivity @ weights)
        return np.asarray(sums - sums.mean())

    def planes(self) -> list["Plane"]:
        """Return the planes of the strongest curl, in which the angle rises with time."""
        products = self.leads.T.astype(float) @ self.spliced
        directions = np.linalg.eigh(1j * (products - products.T))[1].T[:_PLANES] * np.sqrt(2)
        planes = [Plane(self, direction) for direction in directions]
        return [p if p.areas.sum() > 0 else Plane(self, p.direction.conj()) for p in planes]


def _above_rounding(variance: Floats, mean_square: Floats) -> Floats:
    return np.where(variance > _ROUNDING * mean_square, variance, 0)


@dataclass(frozen=True, eq=False)
class Plane:
    """Two of a group's directions, as the real and the imaginary part of one."""

    portraits: Portraits
    direction: Complexes

    @cached_property
    def psi(self) -> Complexes:
        """Each cell's place in the plane."""
        return np.asarray(self.portraits.scores @ self.direction)

    @cached_property
    def waves(self) -> Complexes:
        """Each gene's wave of spliced RNA, whose angle is where it peaks."""
        return np.asarray(self.portraits.spliced @ self.direction)

    @cached_property
    def areas(self) -> Floats:
        """Each gene's area, which is positive if its leader peaks first."""
        return np.asarray((self.waves * (self.portraits.leads @ self.direction).conj()).imag)

    @cached_property
    def noise(self) -> float:
        """The standard error of a gene's lead, from the typical gene, which takes no part."""
        leads = self.portraits.leads[self.portraits.tested] @ self.direction
        if not len(leads):
            return np.inf
        # The squared size of a complex normal variable has a median of 2 ln 2 variances.
        return float(np.sqrt(np.median(np.abs(leads) ** 2) / (2 * np.log(2))))

    @cached_property
    def strength(self) -> float:
        """The area of all genes together, in standard errors."""
        return float(safe_divide(self.areas.sum(), self.noise * (np.linalg.norm(self.waves) or 1)))


def leading_genes(areas: Floats, most: int) -> Ints:
    """Return the genes with most area, but none with under a tenth of what the best ones have."""
    best = np.argsort(-areas, kind="stable")[:most]
    is_enough = areas[best] > areas[best[:FEWEST_GENES]].min() / 10
    return best[: max(np.count_nonzero(is_enough), FEWEST_GENES)]


def group_portraits(sample: Sample, group: slice | Ints) -> Portraits:
    """Return the portraits along a group's own leading axes."""
    positions, states = sample.positions[group], sample.states[group]
    # Half as many again are followed, so that the last of the axes are found well.
    start = positions @ np.linalg.eigh(np.cov(positions.T))[1][:, -AXES * 3 // 2 :]
    axes = leading_axes(states, start.astype(np.float32))[:, :AXES]
    return Portraits(sample, group, states @ axes)


def plane_of(sample: Sample, rows: Ints, psi: Complexes) -> Plane:
    """Return the plane in which some cells have the places `psi`."""
    return Plane(Portraits(sample, rows, as_columns(psi)), np.array([1, 1j]))
