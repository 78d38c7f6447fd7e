"""Nested groups of similar cells, in each of which a cycle is sought."""

import numpy as np
from scipy import sparse
from scipy.cluster import hierarchy

from scvhodge._matrices.axes import squared_distances
from scvhodge._matrices.kinetics import AVERAGED
from scvhodge._types import Floats, Ints

#: The cells of the smallest group, which must hold a few neighbourhoods to go round.
MIN_GROUP_CELLS = AVERAGED * 4
#: A group is worth its own test once it has shrunk to this share of the last one tested.
_SHRINKAGE = 0.8


def nested_groups(positions: Floats) -> tuple[Ints, list[slice]]:
    """Return an order of the cells, and the slices of it that are branches of Ward's tree.

    The cells must come in a random order. The first group holds them all.
    """
    leaf, centres = _leaves(positions)
    if len(centres) < 2:
        return np.arange(len(positions)), [slice(0, len(positions))]
    root = hierarchy.to_tree(hierarchy.ward(centres))
    rank = np.argsort(root.pre_order())
    starts = np.append(0, np.bincount(rank[leaf]).cumsum())

    groups: list[slice] = []
    waiting = [(root, 0, np.inf)]  # A branch, its first leaf, and the last size tested above it.
    while waiting:
        branch, first, above = waiting.pop()
        start, stop = int(starts[first]), int(starts[first + branch.count])
        if stop - start < min(MIN_GROUP_CELLS, len(positions)):
            continue
        if stop - start <= _SHRINKAGE * above:
            groups.append(slice(start, stop))
            above = stop - start
        if not branch.is_leaf():
            waiting.append((branch.left, first, above))
            waiting.append((branch.right, first + branch.left.count, above))
    return np.argsort(rank[leaf], kind="stable"), groups


def _leaves(positions: Floats, rounds: int = 4) -> tuple[Ints, Floats]:
    """Gather neighbourhoods round the first few cells. Some rounds of k-means tidy them enough."""
    n = len(positions)
    centres = positions[: max(n // AVERAGED, 1)]
    for _ in range(rounds):
        nearest = squared_distances(positions, centres).argmin(axis=1)
        _, leaf, sizes = np.unique(nearest, return_inverse=True, return_counts=True)
        means = sparse.csr_array((1 / sizes[leaf], (leaf, np.arange(n))))
        centres = (means @ positions).astype(positions.dtype)
    return leaf, centres
