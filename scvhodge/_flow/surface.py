"""The surface in expression space that an embedding is a picture of.

A cell at u in the embedding has a state x and a velocity V. The Jacobian J = ∂x/∂u gives the metric
g = JᵀJ, and the arrow that draws V in the embedding is the least-squares solution g⁻¹JᵀV.
"""

from dataclasses import dataclass

import numpy as np

from scvhodge._arrays import safe_divide
from scvhodge._errors import InputError
from scvhodge._flow.lattice import Lattice
from scvhodge._flow.outline import Cover
from scvhodge._types import Bools, Floats, Ints, Sparse

#: The lattice's step in bandwidths. Slopes are noisier than means, so they get a wider kernel.
#: Narrower, noise leaks into the layers of `datasets.simulate`; wider, the pancreas's order blurs.
STEP = 1.5
#: What is added to the metric, as a share of its mean eigenvalue, since a lineage may have no
#: width at all. It caps the distortion at 20. Six times as much costs planted shares 0.03.
_RIDGE = 0.005
#: Where expression does not vary at all, the metric is this share of its mean over the cells.
_LEAST_METRIC = 1e-8
#: A variance below this share of the mean square is rounding.
_ROUNDING = 1e-10
#: The cells whose Jacobians fit in the cache together.
_BLOCK = 1024
#: The direction, counted from the one with most variance, that stands for noise. Up to four
#: states at one place differ only along the three before it.
_NOISE_RANK = 4
#: The vertices that are solved at a time, which bounds the memory.
_BATCH = 64


@dataclass(frozen=True, eq=False)
class States:
    """The cells' states and velocities, along the same few orthonormal axes of expression."""

    positions: Floats
    velocities: Floats

    def of(self, cells: Ints) -> "States":
        """Return the states of some cells."""
        return States(self.positions[cells], self.velocities[cells])


class Surface:
    """States fitted to the embedding, and what that gives for each cell inside the domain.

    Attributes
    ----------
    inverse_metric
        g⁻¹, with shape (n, d, d).
    arrows, smooth_arrows
        The cell's own velocity, and that of the cells round it, as vectors in the embedding.
        Velocities are smoothed in expression space, where the picture's bends cannot twist them.
    overlap
        How far the cell lies from the surface towards another state drawn at its place: squared,
        and as a share of the variance of all states.
    """

    def __init__(self, covered: Cover, points: Floats, states: States) -> None:
        raster, inside = covered.raster, covered.inside
        n_covered = int(np.count_nonzero(covered.level_set < 0))
        lattice = Lattice(raster.grid, n_covered, STEP * raster.bandwidth, points, inside)
        self._lattice, self._to_cells = lattice, lattice.binning.T.tocsr()
        n, ndim = points.shape
        self._blocks = [slice(start, start + _BLOCK) for start in range(0, n, _BLOCK)]
        centroids, _ = self._planes(points)
        positions, self._slopes = self._planes(states.positions)
        velocities, velocity_slopes = self._planes(states.velocities)

        metric, covectors = np.empty((n, ndim, ndim)), np.empty((n, ndim, 2))
        misses, squares = np.empty_like(states.positions), np.empty(n)
        for cells in self._blocks:
            weights = self._to_cells[cells]
            offsets = (points[cells] - weights @ centroids)[:, None, :]
            jacobian = self.jacobian(cells)
            fitted = weights @ positions + (offsets @ jacobian)[:, 0]
            change = (weights @ velocity_slopes).reshape(jacobian.shape)
            smooth = weights @ velocities + (offsets @ change)[:, 0]
            metric[cells] = jacobian @ jacobian.swapaxes(1, 2)
            with np.errstate(invalid="ignore"):  # A cell that takes no part may be infinite.
                covectors[cells] = jacobian @ np.stack([states.velocities[cells], smooth], axis=2)
            misses[cells] = states.positions[cells] - fitted
            squares[cells] = np.square(states.positions[cells], dtype=float).sum(axis=1)

        centre = np.average(positions, axis=0, weights=lattice.mass)
        variance = squares[inside].mean() - centre @ centre
        if not variance > _ROUNDING * squares[inside].mean():
            raise InputError(
                "Expression is the same in all cells, so it gives no lengths. "
                "Check `xkey` and `mask_var`."
            )
        covectors[~inside] = 0
        self.inverse_metric = _invert(metric)
        self.arrows, self.smooth_arrows = np.moveaxis(self.inverse_metric @ covectors, 2, 0)
        self.overlap = safe_divide(_folded_variance(lattice, misses, inside), variance)

    def jacobian(self, cells: slice | Ints) -> Floats:
        """Return Jᵀ at some cells, with shape (cells, d, axes of expression); zero outside."""
        ndim = self._lattice.slopes.shape[0] // len(self._lattice.mass)
        values = self._to_cells[cells] @ self._slopes
        return np.asarray(values.reshape(len(values), ndim, -1))

    def at_vertices(self, sampler: Sparse, states: States) -> States:
        """Average the positions and the smooth velocities along the surface at a grid's vertices.

        Vertices without cells get NaN.
        """
        mass, positions, velocities = 0.0, 0.0, 0.0
        for cells in self._blocks:
            weights = sampler[cells]
            weights.data[np.isnan(weights.data)] = 0
            weights.eliminate_zeros()
            along = (self.smooth_arrows[cells, None, :] @ self.jacobian(cells))[:, 0]
            mass += weights.sum(axis=0)[:, None]
            positions += weights.T @ states.positions[cells]
            velocities += weights.T @ along
        known = np.where(mass > 0, mass, np.nan)
        return States(positions / known, velocities / known)

    def _planes(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the mean of values at each lattice vertex, and their slopes side by side."""
        sums = sum(self._to_cells[cells].T @ values[cells] for cells in self._blocks)
        means = safe_divide(sums, self._lattice.mass[:, None])
        return means, np.asarray(self._lattice.slopes @ means).reshape(len(means), -1)


def _invert(metric: Floats) -> Floats:
    ndim = metric.shape[-1]
    scale = np.einsum("naa->n", metric) / ndim
    ridge = _RIDGE * scale + _LEAST_METRIC * scale.mean()
    return np.linalg.inv(metric + ridge[:, None, None] * np.eye(ndim))


def _folded_variance(lattice: Lattice, misses: Floats, inside: Bools) -> Floats:
    """Return each cell's squared miss along the main direction of those round it, less the noise.

    Where an embedding draws distinct states on top of each other, cells miss the surface mostly in
    one direction: from one state to the other. Noise makes them miss it in all directions alike.

    `misses` are the steps from the surface to the cells' states. Cells not `inside` get zero.
    """
    n_vertices, width = len(lattice.mass), misses.shape[1]
    nearest = lattice.nearest()
    counts = np.bincount(nearest, minlength=n_vertices)
    ordered = np.flatnonzero(inside)[np.argsort(nearest, kind="stable")]
    members = np.split(ordered, np.cumsum(counts)[:-1])
    occupied = np.flatnonzero(counts)

    scatter = np.zeros((n_vertices, width * width))
    for vertex in occupied:
        own = misses[members[vertex]]
        scatter[vertex] = (own.T @ own).ravel()

    result = np.zeros(len(inside))
    for batch in np.array_split(occupied, len(occupied) // _BATCH + 1):
        pooling = lattice.pooling[batch]
        pooled = (pooling @ scatter) / (pooling @ counts)[:, None]
        variances, directions = np.linalg.eigh(pooled.reshape(-1, width, width))
        noise = variances[:, -_NOISE_RANK] if width >= _NOISE_RANK else np.zeros(len(batch))
        for vertex, direction, floor in zip(batch, directions[:, :, -1], noise, strict=True):
            result[members[vertex]] = (misses[members[vertex]] @ direction) ** 2 - floor
    return result
