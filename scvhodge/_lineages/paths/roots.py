"""Where lineages start: at the sources of the flow, or where the user says."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from scvhodge._arrays import safe_divide
from scvhodge._lineages.paths.links import link_lengths
from scvhodge._lineages.paths.patches import Patches
from scvhodge._types import Bools, Floats, Ints, Sparse


def earliest_patches(patches: Patches, flawed: Bools | bool = False) -> Ints:
    """Return each group's patch of lowest pseudotime, and a flawed one only if all are."""
    order = np.argsort(patches.time + 2 * flawed, kind="stable")
    return np.asarray(order[np.unique(patches.group[order], return_index=True)[1]])


def cores(patches: Patches, links: Sparse, cells: Ints) -> Ints:
    """Return the patch that lies deepest within each large stretch of some cells.

    That is the tip of a cluster which ends a branch, and the middle of one that lies between two.
    """
    held = patches.membership[cells].sum(axis=0)
    # Adding a usual patch's cells keeps one stray cell in a sparse place from setting the scale.
    fullest = (held / (patches.size + np.median(patches.size))).max()
    is_within = held / patches.size >= fullest / 2
    within = np.flatnonzero(is_within)
    graph = link_lengths(patches, links)
    inwards = np.zeros(len(patches))
    if not is_within.all():
        inwards = csgraph.dijkstra(graph, indices=np.flatnonzero(~is_within), min_only=True)
    stretch = csgraph.connected_components(links[within][:, within])[1]
    order = np.lexsort([patches.time[within], -inwards[within]])
    deepest = within[order[np.unique(stretch[order], return_index=True)[1]]]
    size = np.bincount(stretch, held[within])
    return np.asarray(deepest[size >= size.max() / 4])


def time_from(patches: Patches, links: Sparse, roots: Ints) -> Floats:
    """Add up the change of pseudotime on the way from the roots, whichever way it goes.

    Where the flow leads away from the roots this is pseudotime itself. Where it leads towards
    them, it is turned round.
    """
    first, second, _ = sparse.find(links)
    change = np.abs(patches.time[second] - patches.time[first]) + 1e-9
    graph = sparse.csr_array((change, (first, second)), shape=links.shape)
    time = csgraph.dijkstra(graph, indices=roots, min_only=True)
    return safe_divide(time, time.max())
