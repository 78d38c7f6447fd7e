"""Closed 1-cochains that are not exact, found by counting alone."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from scvhodge._errors import SolverError
from scvhodge._types import Bools, Floats, Ints, Sparse


def edge_ends(d0: Sparse) -> tuple[Ints, Ints]:
    """Return each edge's two vertices. An end off the support is one extra vertex, the ground."""
    n_edges, n_vertices = d0.shape
    ends = np.full((2, n_edges), n_vertices, dtype=np.int32)
    entries = d0.tocoo()
    ends[(entries.data > 0).astype(int), entries.row] = entries.col
    return ends[0], ends[1]


def cocycles(d0: Sparse, d1: Sparse, count: int) -> Floats:
    """Return `count` closed cochains, as columns, that span the first cohomology.

    Every class has one member that is zero on a spanning forest. A face with one unknown edge
    fixes that edge; when no such face is left, one edge becomes a free parameter. A knot can
    stall this more often than it has loops, and the faces not yet used then tie the parameters.
    """
    steps, parameters = _eliminate(d1, _spanning_forest(d0))
    values = np.zeros((d0.shape[0], len(parameters)))
    values[parameters, np.arange(len(parameters))] = 1
    for edges, signs, boundaries in steps:
        values[edges] = -signs[:, None] * (boundaries @ values)

    # All entries so far are whole numbers, so these residuals are exact.
    residuals = d1 @ values
    ties = np.unique(residuals[residuals.any(axis=1)], axis=0)
    rank = int(np.linalg.matrix_rank(ties)) if ties.size else 0
    if len(parameters) - rank != count:
        raise SolverError(
            f"Found {len(parameters) - rank} independent loops where the Euler characteristic "
            f"gives {count}. Try another resolution, and please report this domain."
        )
    return values @ np.linalg.svd(ties)[2][rank:].T if rank else values


def _spanning_forest(d0: Sparse) -> Bools:
    n_edges, n_vertices = d0.shape
    low, high = np.sort(edge_ends(d0), axis=0)
    # Edges to the ground can be parallel, and a sparse graph would add their weights.
    edges = np.unique(low.astype(np.int64) * (n_vertices + 1) + high, return_index=True)[1]
    graph = sparse.csr_array((edges + 1.0, (low[edges], high[edges])), shape=(n_vertices + 1,) * 2)
    known = np.zeros(n_edges, dtype=bool)
    known[csgraph.minimum_spanning_tree(graph).data.astype(int) - 1] = True
    return known


def _eliminate(d1: Sparse, known: Bools) -> tuple[list[tuple[Ints, Floats, Sparse]], list[int]]:
    """Order the unknown edges in rounds, each fixed by faces whose other edges came earlier."""
    faces_of = d1.T.tocsr()
    pending = abs(d1) @ (~known).astype(float)
    front = np.flatnonzero(pending == 1)
    steps, parameters = [], []
    while not known.all():
        if len(front):
            boundaries = d1[front]
            unknown = ~known[boundaries.indices]
            edges, first = np.unique(boundaries.indices[unknown], return_index=True)
            steps.append((edges, boundaries.data[unknown][first], boundaries[first]))
        else:
            nearly = np.flatnonzero(pending == 2)
            choices = d1[nearly[:1]].indices if len(nearly) else np.arange(len(known))
            edges = choices[~known[choices]][:1]
            parameters.append(int(edges[0]))
        known[edges] = True
        touched, times = np.unique(faces_of[edges].indices, return_counts=True)
        pending[touched] -= times
        front = touched[pending[touched] == 1]
    return steps, parameters
