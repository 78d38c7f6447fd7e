"""How lengths are measured across an embedding, and how much each place counts."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from scvhodge import dec
from scvhodge._masks import nearest_marked
from scvhodge._types import Bools, Floats


@dataclass(frozen=True, eq=False)
class Geometry:
    """A metric and a weight on every vertex of a grid, as :class:`scvhodge.dec.Domain` has them."""

    grid: dec.Grid
    metric: Floats
    weight: Floats

    @classmethod
    def spread(cls, grid: dec.Grid, kept: Bools, metric: Floats, weight: Floats) -> "Geometry":
        """Make a geometry from its values at the `kept` vertices. The rest repeat the nearest."""
        nearest = nearest_marked(kept)
        return cls(grid, metric[nearest], weight[nearest])

    def distortion(self, where: Bools) -> Floats:
        """Return how many times longer a step is in one direction than in another, at most."""
        eigenvalues = np.linalg.eigvalsh(self.metric[where])
        return np.asarray(np.sqrt(eigenvalues[:, -1] / eigenvalues[:, 0]))

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the metric and the weight at finite points. Past the grid they stay constant."""
        first, last = np.transpose([(axis[0], axis[-1]) for axis in self.grid.axes])
        sampler = self.grid.interpolation(np.clip(points, first, last))
        metric = sampler @ self.metric.reshape(self.grid.size, -1)
        return metric.reshape(-1, *self.metric.shape[-2:]), sampler @ self.weight.ravel()


def kept_vertices(level_set: Floats) -> Bools:
    """Mark the vertices whose geometry is stored: the domain, and two steps round it."""
    return np.asarray(ndimage.maximum_filter(level_set < 0, size=5))


def build_domain(grid: dec.Grid, level_set: Floats, geometry: Geometry | None) -> dec.Domain:
    """Build a domain on any grid, flat if there is no geometry."""
    if geometry is None:
        return dec.Domain(grid, level_set)
    if grid == geometry.grid:
        return dec.Domain(grid, level_set, geometry.metric, weight=geometry.weight)
    return dec.Domain(
        grid, level_set, lambda p: geometry.at(p)[0], weight=lambda p: geometry.at(p)[1]
    )


def lower(metric: Floats, vectors: Floats) -> Floats:
    """Turn each vector v into gv, which is its covector if g is the metric."""
    return np.asarray(np.einsum("...ab,...b->...a", metric, vectors))


def raise_index(metric: Floats, covectors: Floats) -> Floats:
    """Turn each covector ω into the vector g⁻¹ω."""
    return np.asarray(np.linalg.solve(metric, covectors[..., None])[..., 0], dtype=float)
