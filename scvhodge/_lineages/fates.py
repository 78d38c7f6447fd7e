"""Fate probabilities: where a random walk that drifts along pseudotime is absorbed."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg
from scipy.special import expit

from scvhodge._lineages.patches import Patches
from scvhodge._types import Floats, Ints, Sparse

#: A step forward by 1 / `_DRIFT` in pseudotime is e times as likely as the step back. Accuracy
#: changes little from 10 to 40, and above that rounding would spoil branches without an end.
_DRIFT = 20
#: A patch whose cells all belong to ends absorbs the walk this many times as often as it lets go.
_ABSORPTION = 20


def fate_probabilities(patches: Patches, links: Sparse, end: Ints, n_ends: int) -> Floats:
    """Return cells x ends, given each cell's end or -1. Cells that reach no end have NaN.

    The walk's rates depend on pseudotime alone, so they have no circulation to trap it.
    """
    members = np.flatnonzero(end >= 0)
    held = patches.membership[members].T @ np.eye(n_ends)[end[members]]
    first, second, strength = sparse.find(links)
    forward = strength * expit(_DRIFT * (patches.time[second] - patches.time[first]))
    leaving = np.bincount(first, forward, len(patches))
    steps = sparse.csr_array((forward / leaving[first], (first, second)), shape=links.shape)
    absorbed = _ABSORPTION * held / patches.size[:, None]

    reach = np.flatnonzero(np.isin(patches.group, patches.group[patches.home[members]]))
    total = (leaving > 0) + absorbed.sum(axis=1)
    system = (sparse.diags_array(total) - steps)[reach][:, reach]
    solved = np.maximum(linalg.splu(sparse.csc_array(system)).solve(absorbed[reach]), 0)
    by_patch = np.zeros((len(patches), n_ends))
    by_patch[reach] = solved / solved.sum(axis=1, keepdims=True)

    fates: Floats = patches.membership @ by_patch
    if len(reach) < len(patches):
        fates[(by_patch.sum(axis=1) == 0)[patches.home]] = np.nan
    fates[members] = np.eye(n_ends)[end[members]]
    return fates


def setback(patches: Patches, links: Sparse, end: Ints) -> Floats:
    """Return the least pseudotime that a walk from each patch must go back to reach an end."""
    first, second, _ = sparse.find(links)
    # Walking from the ends, a rise in time is a step that the cells would take backwards.
    rise = np.maximum(patches.time[second] - patches.time[first], 1e-9)
    graph = sparse.csr_array((rise, (first, second)), shape=links.shape)
    ends = np.unique(patches.home[end >= 0])
    return np.asarray(csgraph.dijkstra(graph, indices=ends, min_only=True))
