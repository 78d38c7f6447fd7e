"""Local linear regression on the embedding, for values with many columns.

The cells are binned on a lattice about a bandwidth apart, so the cost is one pass over the values
to bin them, and one to read each result at the cells.
"""

import numpy as np
from scipy import sparse

from scvhodge._arrays import rows_to_sparse, safe_divide
from scvhodge._masks import block_offsets, neighbours, numbered
from scvhodge._types import Bools, Floats, Ints, Sparse
from scvhodge.dec import Grid

#: Directions in which cells spread less than this, in squared lattice steps, get a damped slope.
#: Cells that fill a vertex's neighbourhood spread by 1/2.
_THIN = 0.02
#: About the most lattice vertices. Each block of cells is reduced to this many rows, which must
#: stay small beside the block, or Dask's workers fill up with partial sums.
_MAX_VERTICES = {2: 2000, 3: 5000}


class Lattice:
    """The cells marked `inside`, on a lattice whose vertices are at least `step` apart.

    The cells' domain covers `n_covered` of the vertices of `grid`.
    """

    def __init__(
        self, grid: Grid, n_covered: int, step: float, points: Floats, inside: Bools
    ) -> None:
        ndim = grid.ndim
        step = max(step, grid.spacing * (n_covered / _MAX_VERTICES[ndim]) ** (1 / ndim))
        origin = np.array(grid.origin)
        shape = (np.array(grid.shape) * grid.spacing / step).astype(int) + 2
        corners = Grid(tuple(origin), step, tuple(shape)).interpolation(points)
        index = corners.indices.reshape(-1, 2**ndim)[inside]
        self._weights = corners.data.reshape(-1, 2**ndim)[inside]
        used = np.bincount(index.ravel(), minlength=shape.prod()).reshape(shape) > 0
        self._index, self._inside = numbered(used).ravel()[index], inside
        self._size = int(np.count_nonzero(used))

        binning = rows_to_sparse(self._index, self._weights, self._size).T
        #: Weights from all cells to the lattice's vertices.
        self.binning: Sparse = self._to_all_cells(binning.T).T
        #: The number of cells at each vertex.
        self.mass: Floats = binning.sum(axis=1)
        centroids = safe_divide(binning @ ((points[inside] - origin) / step), self.mass[:, None])

        offsets = block_offsets(ndim, 1)
        near = neighbours(used, used, offsets)
        kernel = np.where(near >= 0, 0.5 ** np.abs(offsets).sum(axis=1), 0)
        #: Adds up each vertex and its neighbours, which count half for each step along an axis.
        self.pooling: Sparse = rows_to_sparse(np.maximum(near, 0), kernel, self._size)
        rows = _slope_weights(kernel * self.mass[near], centroids[near]) / step
        #: From the vertices' mean values to slopes, a row per vertex and axis.
        self.slopes: Sparse = rows_to_sparse(
            np.repeat(np.maximum(near, 0), ndim, axis=0), rows, self._size
        )

    def nearest(self) -> Ints:
        """Return the nearest vertex to each cell that is inside."""
        corner = self._weights.argmax(axis=1)
        return np.asarray(self._index[np.arange(len(corner)), corner])

    def along(self, vectors: Floats) -> Sparse:
        """Return the matrix from slopes to every cell's rate of change along its vector."""
        ndim = vectors.shape[1]
        index = self._index[:, :, None] * ndim + np.arange(ndim, dtype=np.int32)
        values = self._weights[:, :, None] * vectors[self._inside][:, None, :]
        matrix = rows_to_sparse(index.reshape(len(index), -1), values, self._size * ndim)
        return self._to_all_cells(matrix)

    def _to_all_cells(self, matrix: Sparse) -> Sparse:
        starts = matrix.indptr[np.append(0, np.cumsum(self._inside))]
        shape = len(self._inside), matrix.shape[1]
        return sparse.csr_array((matrix.data, matrix.indices, starts), shape=shape)


def _slope_weights(masses: Floats, centroids: Floats) -> Floats:
    """Return the least-squares weights of each vertex's neighbours: (vertices, axes, neighbours).

    The vertices' mean values are regressed on their cells' mean position, which is exact for a
    linear function however the cells fall between the vertices.
    """
    kernel = safe_divide(masses, masses.sum(axis=1, keepdims=True))
    centred = centroids - np.einsum("vk,vkd->vd", kernel, centroids)[:, None]
    spreads, axes = np.linalg.eigh(np.einsum("vk,vka,vkb->vab", kernel, centred, centred))
    inverse = np.einsum("vae,ve,vbe->vab", axes, 1 / np.maximum(spreads, _THIN), axes)
    return np.asarray(np.einsum("vab,vk,vkb->vak", inverse, kernel, centred))
