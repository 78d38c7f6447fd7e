"""A decomposed velocity field on a grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from scvhodge import dec
from scvhodge._arrays import restrict
from scvhodge._flow.geometry import Geometry, build_domain, lower
from scvhodge._masks import neighbours, numbered
from scvhodge._types import FIELDS, Bools, Floats, Ints, Sparse


@dataclass(frozen=True, eq=False)
class Flow:
    """The components on a grid. Arrays other than the first two have a row per supported vertex."""

    grid: dec.Grid
    level_set: Floats
    support: Bools
    piece: Ints  # From 0, by falling number of cells.
    vectors: dict[str, Floats]  # The five components.
    potential: Floats  # Falls along the gradient; fixed up to a constant on each piece.
    bandwidth: float
    betti: tuple[int, ...]
    energy: dict[str, float]  # The five components' shares.
    #: How lengths are measured, if not as the embedding shows them.
    geometry: Geometry | None = None

    def domain(self) -> dec.Domain:
        """Build the flow's domain, in its metric."""
        return build_domain(self.grid, self.level_set, self.geometry)

    def metric(self, sampler: Sparse | None = None) -> Floats:
        """Return the d x d metric at each supported vertex, or at each of a sampler's points."""
        ndim = self.grid.ndim
        if self.geometry is None:
            n = len(self.piece) if sampler is None else sampler.shape[0]
            return np.broadcast_to(np.eye(ndim), (n, ndim, ndim))
        matrices = self._at_vertices[0]
        if sampler is None:
            return matrices
        return np.asarray(sampler @ matrices.reshape(-1, ndim * ndim)).reshape(-1, ndim, ndim)

    def dot(self, a: Floats, b: Floats, sampler: Sparse | None = None) -> Floats:
        """Multiply vectors in the metric, at the supported vertices or at a sampler's points."""
        if self.geometry is None:
            return np.asarray(np.einsum("na,na->n", a, b))
        return np.asarray(np.einsum("na,na->n", a, lower(self.metric(sampler), b)))

    def length(self, vectors: Floats, sampler: Sparse | None = None) -> Floats:
        """Measure vectors in the metric, at the supported vertices or at a sampler's points."""
        return np.sqrt(self.dot(vectors, vectors, sampler))

    def measure(self) -> Floats:
        """Return how much each supported vertex counts in an energy, apart from the rim's cut."""
        if self.geometry is None:
            return np.ones(len(self.piece))
        metric, weight = self._at_vertices
        return np.asarray(weight * np.sqrt(np.linalg.det(metric)))

    def field(self, name: str) -> Floats:
        """Return a component or a sum at the supported vertices."""
        return np.asarray(sum(self.vectors[part] for part in FIELDS[name]))

    def share(self, name: str) -> float:
        """Return the energy share of a component or a sum."""
        return sum(self.energy[part] for part in FIELDS[name])

    def on_grid(self, values: Floats, fill: float = np.nan) -> Floats:
        """Spread values of the supported vertices over the whole grid."""
        array = np.full(self.grid.shape + values.shape[1:], fill, dtype=float)
        array[self.support] = values
        return array

    def sampler(self, points: Floats) -> Sparse:
        """Return the matrix from the supported vertices to points, with NaN rows far outside."""
        return self.restrict(self.grid.interpolation(points))

    def restrict(self, weights: Sparse) -> Sparse:
        """Turn an interpolation from all vertices into one from the supported ones."""
        return restrict(weights, self._numbers, len(self.piece))

    def is_near(self, points: Floats) -> Bools:
        """Tell which points are within three bandwidths of the domain: its fringe, or inside."""
        vertices = KDTree(self.grid.points(self.support), balanced_tree=False)
        return np.asarray(
            vertices.query(points, distance_upper_bound=3 * self.bandwidth)[0] < np.inf
        )

    def pieces_at(self, sampler: Sparse) -> Ints:
        """Return each point's piece."""
        if self.betti[0] == 1:
            return np.zeros(sampler.shape[0], dtype=self.piece.dtype)
        return self.piece[self.nearest(sampler)]

    def nearest(self, sampler: Sparse) -> Ints:
        """Return the supported vertex that has most of each point's weight."""
        corner = sampler.data.reshape(-1, 2**self.grid.ndim).argmax(axis=1)
        return np.asarray(sampler.indices[corner + sampler.indptr[:-1]])

    def divergence_and_curl(self) -> tuple[Floats, Floats]:
        """Differentiate the field at the supported vertices. In 3D the curl is a magnitude.

        In a metric g, the divergence of v is ∂ₐ(√det g vᵃ) / √det g, and its curl is that of the
        covector gv over √det g.
        """
        total, ndim = self.field("total"), self.grid.ndim
        if self.geometry is None:
            volume = np.ones(len(total))
            flux = twist = self._derivatives(total)
        else:
            volume = np.sqrt(np.linalg.det(self.metric()))
            flux = self._derivatives(volume[:, None] * total)
            twist = self._derivatives(lower(self.metric(), total))
        divergence = np.einsum("naa->n", flux) / volume
        turning = (twist - twist.swapaxes(1, 2)) / volume[:, None, None]
        if ndim == 2:
            return divergence, turning[:, 0, 1]
        return divergence, self.length(turning[:, [1, 2, 0], [2, 0, 1]])

    def _derivatives(self, vectors: Floats) -> Floats:
        """Return ∂ₐvᵇ with shape (n, a, b), by central differences, or one-sided at the rim."""
        own, slopes = np.arange(len(vectors)), []
        for step in np.eye(self.grid.ndim, dtype=int):
            low, high = neighbours(self.support, self.support, np.array([-step, step])).T
            steps = (low >= 0).astype(float) + (high >= 0)
            change = vectors[np.where(high < 0, own, high)] - vectors[np.where(low < 0, own, low)]
            slopes.append(change / (self.grid.spacing * steps[:, None]))
        return np.stack(slopes, axis=1)

    @cached_property
    def _at_vertices(self) -> tuple[Floats, Floats]:
        """The geometry's metric and weight at the supported vertices."""
        assert self.geometry is not None
        return self.geometry.at(self.grid.points(self.support))

    @cached_property
    def _numbers(self) -> Ints:
        return numbered(self.support)
