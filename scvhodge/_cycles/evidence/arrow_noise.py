"""The noise of a sum over many cells, whose errors agree with their neighbours'.

scVelo averages each cell with about 30 others, so n cells hold far fewer than n measurements.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from scvhodge._arrays import safe_divide
from scvhodge._types import Floats, Ints, Sparse

#: Sharing is measured at this many cells, out to five times scVelo's 30 neighbours. More cells
#: would be slower than the search itself.
_SAMPLED_CELLS, _NEIGHBOURS = 400, 150
#: It is measured on this many edges of a neighbour graph, which gives a correlation to about 0.02.
_SAMPLED_EDGES = 4000
#: In simulations the embedding shows about this share of the shared variance, since the smooth
#: field takes up the rest. The p-value is calibrated to that, and the graph's estimate, which
#: misses nothing, is put on the same scale. Held by `test_a_graph_costs_a_cycle_no_support`.
_SEEN_IN_EMBEDDING = 0.6
#: The least variance assumed, half that of a random direction's cosine in a plane, so that a field
#: without noise cannot pass on a hair's breadth.
_MIN_VARIANCE = 0.25


class Noise:
    """The cells' residuals about a smooth field. `graph` links the cells that were averaged."""

    def __init__(
        self, points: Floats, residuals: Floats, graph: Sparse | None, rng: np.random.Generator
    ) -> None:
        self._points, self._residuals, self._rng = points, residuals, rng
        self._sharing = self._sharing_among(np.arange(len(points)))
        self._averaging = None if graph is None else _averaging(graph)
        self._graph_scale = 0.0 if self._averaging is None else self._unaveraged(self._averaging)

    def variance(self, cells: Ints, weights: Floats | None) -> float:
        """Return the variance of Σ weight · noise over the cells, divided by Σ |weight|².

        It takes the largest of three estimates. These cells alone may be too few to show their
        sharing, all cells together may share less, and the embedding hides the sharing between
        neighbours that it draws far apart. Without `weights` it takes the second, which is quick.
        """
        sharing = self._sharing
        if weights is not None:
            sharing = max(self._sharing_among(cells), sharing, self._in_graph(cells, weights))
        return max(float(np.mean(self._residuals[cells] ** 2)) * sharing, _MIN_VARIANCE)

    def _sharing_among(self, cells: Ints) -> float:
        """Add up a cell's correlations with its neighbours, out to where the total is greatest."""
        points, residuals = self._points[cells], self._residuals[cells]
        sampled = self._rng.choice(len(cells), min(len(cells), _SAMPLED_CELLS), replace=False)
        ranks = range(1, min(len(cells), _NEIGHBOURS) + 1)
        nearest = KDTree(points).query(points[sampled], k=ranks)[1]
        covariances = np.einsum("id,ikd->k", residuals[sampled], residuals[nearest])
        own = (residuals[sampled] ** 2).sum()
        return max(float(safe_divide(covariances.cumsum().max(), own)), 1.0)

    def _unaveraged(self, averaging: Sparse) -> float:
        """Return the variance that noise had before the graph averaged it, over the one it has.

        Two cells' covariance is that variance times the overlap of their rows of the average.
        The result is near 0 if the velocities were not averaged over this graph.
        """
        edges = self._rng.integers(averaging.nnz, size=_SAMPLED_EDGES)
        first = np.searchsorted(averaging.indptr, edges, side="right") - 1
        second = averaging.indices[edges]
        first, second = first[first != second], second[first != second]
        covariance = (self._residuals[first] * self._residuals[second]).sum()
        variance = (self._residuals[first] ** 2).sum()
        overlap = safe_divide((averaging[first] * averaging[second]).sum(), len(first))
        return float(safe_divide(covariance, variance * overlap))

    def _in_graph(self, cells: Ints, weights: Floats) -> float:
        """Return how many times the graph's averaging raises the variance of a weighted sum."""
        if self._averaging is None:
            return 0.0
        spread = self._averaging[cells].T @ weights
        kept = safe_divide((spread**2).sum(), (weights**2).sum())
        return float(_SEEN_IN_EMBEDDING * self._graph_scale * kept)


def _averaging(graph: Sparse) -> Sparse:
    """Return the matrix that averages each cell with its neighbours, as scVelo's moments do."""
    linked = sparse.csr_array((graph != 0) + sparse.eye_array(graph.shape[0], dtype=bool))
    counts = np.diff(linked.indptr)
    weights = np.repeat(1 / counts, counts)
    return sparse.csr_array((weights, linked.indices, linked.indptr), shape=linked.shape)
