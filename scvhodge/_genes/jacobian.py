"""Gene space: the rate at which smoothed expression changes along a component.

That rate is the Jacobian of expression with respect to the embedding, times the component's
vector. The Jacobian is fitted on a lattice about a bandwidth apart, so the cost is one pass over
expression to bin it and one to write each layer.
"""

from functools import partial

import numpy as np
from scipy import sparse

from scvhodge._arrays import rows_to_sparse, safe_divide
from scvhodge._flow.flow import Flow
from scvhodge._genes import blocks
from scvhodge._genes.averages import Averages, Matrix
from scvhodge._masks import block_offsets, neighbours, numbered
from scvhodge._types import Bools, Floats, Sparse
from scvhodge.dec import Grid

#: Directions in which cells spread less than this, in squared lattice steps, get a damped slope.
_THIN = 0.02
#: About the most lattice vertices. Each block of cells is reduced to this many rows, which must
#: stay small beside the block, or Dask's workers fill up with partial sums.
_MAX_VERTICES = {2: 2000, 3: 5000}


class Jacobian:
    """Local linear regression of any gene on the embedding, for the cells marked `inside`."""

    def __init__(self, flow: Flow, points: Floats, inside: Bools) -> None:
        ndim = flow.grid.ndim
        coarsest = flow.grid.spacing * (len(flow.piece) / _MAX_VERTICES[ndim]) ** (1 / ndim)
        step = max(flow.bandwidth, coarsest)
        origin = np.array(flow.grid.origin)
        shape = (np.array(flow.grid.shape) * flow.grid.spacing / step).astype(int) + 2
        corners = Grid(tuple(origin), step, tuple(shape)).interpolation(points)
        index = corners.indices.reshape(-1, 2**ndim)[inside]
        self._weights = corners.data.reshape(-1, 2**ndim)[inside]
        used = np.bincount(index.ravel(), minlength=shape.prod()).reshape(shape) > 0
        self._index, self._inside = numbered(used).ravel()[index], inside
        self._size = int(np.count_nonzero(used))

        binning = rows_to_sparse(self._index, self._weights, self._size).T
        #: Weights from all cells to the lattice's vertices.
        self.binning: Sparse = self._to_all_cells(binning.T).T
        mass = binning.sum(axis=1)
        centroids = safe_divide(binning @ ((points[inside] - origin) / step), mass[:, None])

        offsets = block_offsets(ndim, 1)
        near = neighbours(used, used, offsets)
        kernel = np.where(near >= 0, mass[near], 0) * 0.5 ** np.abs(offsets).sum(axis=1)
        kernel = safe_divide(kernel, kernel.sum(axis=1, keepdims=True))
        # Regress the vertices' mean expression on their cells' mean position, which is exact
        # for a linear gene however the cells fall between the vertices.
        x = centroids[near] - np.einsum("vk,vkd->vd", kernel, centroids[near])[:, None]
        values, axes = np.linalg.eigh(np.einsum("vk,vka,vkb->vab", kernel, x, x))
        inverse = np.einsum("vae,ve,vbe->vab", axes, 1 / np.maximum(values, _THIN), axes)
        rows = np.einsum("vab,vk,vkb->vak", inverse, kernel, x) / step
        #: From the vertices' mean expression to slopes, a row per vertex and axis.
        self.slopes: Sparse = rows_to_sparse(
            np.repeat(np.maximum(near, 0), ndim, axis=0), rows, self._size
        )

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


def gene_layers(expression: Matrix, jacobian: Jacobian, fields: list[Floats]) -> list[Matrix]:
    """Return each field, given as vectors at the cells, in gene space."""
    spread = [jacobian.along(vectors).astype(np.float32) for vectors in fields]
    return blocks.per_cell(expression, jacobian.binning, partial(_slopes, jacobian.slopes), spread)


def _slopes(slopes: Sparse, averages: Averages) -> Floats:
    return np.asarray(slopes @ averages.means, dtype=np.float32)
