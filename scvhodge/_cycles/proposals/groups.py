"""Nested groups of similar cells, and the axes along which a group varies most."""

import numpy as np
from scipy import linalg, sparse
from scipy.cluster import hierarchy

from scvhodge._types import Floats, Ints

#: The cells of the smallest group: four times the 30 neighbours that scVelo averages over.
MIN_CELLS = 120
#: The cells of a leaf of the tree, and the rounds of k-means that tidy the leaves.
_LEAF, _TIDYING = 30, 4
#: A group is worth its own test once it has shrunk to this share of the last one tested.
_SHRINKAGE = 0.8
#: The rounds of subspace iteration. More change only axes that hold nothing but noise.
_ROUNDS = 3


def leading_axes(values: Floats, start: Floats, rounds: int = _ROUNDS) -> Floats:
    """Return the leading principal axes, strongest first, by subspace iteration.

    `start` holds a set of weights on the cells for each axis, so the genes' order plays no part.
    """
    scores = start[:, : min(values.shape)]
    for _ in range(rounds):
        scores = scores - scores.mean(axis=0)
        axes = linalg.qr(values.T @ scores, mode="economic", check_finite=False)[0]
        scores = values @ axes
    return np.asarray(axes @ np.linalg.eigh(np.cov(scores.T))[1][:, ::-1].astype(axes.dtype))


def whitened(scores: Floats) -> Floats:
    """Return scores as uncorrelated, standardized columns, turned as little as can be."""
    centred = scores - scores.mean(axis=0)
    variances, axes = np.linalg.eigh((centred.T @ centred / len(centred)).astype(float))
    variances = np.maximum(variances, 1e-10 * variances.max() + np.finfo(np.float32).tiny)
    return np.asarray(centred @ (axes / np.sqrt(variances) @ axes.T), dtype=np.float32)


def squared_distances(first: Floats, second: Floats) -> Floats:
    """Return the squared distance from each row of `first` to each row of `second`."""
    lengths = [np.einsum("nd,nd->n", rows, rows) for rows in (first, second)]
    return np.asarray(lengths[0][:, None] - 2 * first @ second.T + lengths[1])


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
        if stop - start < min(MIN_CELLS, len(positions)):
            continue
        if stop - start <= _SHRINKAGE * above:
            groups.append(slice(start, stop))
            above = stop - start
        if not branch.is_leaf():
            waiting += [
                (branch.left, first, above),
                (branch.right, first + branch.left.count, above),
            ]
    return np.argsort(rank[leaf], kind="stable"), groups


def _leaves(positions: Floats) -> tuple[Ints, Floats]:
    """Gather the cells round the first few of them, by k-means."""
    n = len(positions)
    centres = positions[: max(n // _LEAF, 1)]
    for _ in range(_TIDYING):
        nearest = squared_distances(positions, centres).argmin(axis=1)
        _, leaf, sizes = np.unique(nearest, return_inverse=True, return_counts=True)
        means = sparse.csr_array((1 / sizes[leaf], (leaf, np.arange(n))))
        centres = (means @ positions).astype(positions.dtype)
    return leaf, centres
