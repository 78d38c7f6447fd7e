"""Fate probabilities: where a random walk that drifts along pseudotime is absorbed."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg
from scipy.special import expit

from scvhodge._arrays import safe_divide
from scvhodge._lineages.ends.end_tests import PROMINENCE
from scvhodge._lineages.paths.links import link_lengths
from scvhodge._lineages.paths.patches import Patches
from scvhodge._lineages.paths.roots import earliest_patches
from scvhodge._types import Bools, Floats, Ints, Sparse

#: A step forward by 1 / `_DRIFT` in pseudotime is e times as likely as the step back. Accuracy
#: changes little from 10 to 40, and above that rounding would spoil branches without an end.
_DRIFT = 20
#: A patch whose cells all belong to ends absorbs the walk this many times as often as it lets go.
_ABSORPTION = 20
#: In looking for an end's tip, a step back must be repaid by this many steps forward.
_RETREAT = 2
#: A way that goes back this far in pseudotime runs against the flow. Noise does not reach it.
AGAINST_THE_FLOW = 2 * PROMINENCE


def fate_probabilities(patches: Patches, links: Sparse, end: Ints, n_ends: int) -> Floats:
    """Return cells x ends, given each cell's end or -1. Cells that reach no end have NaN.

    The walk's rates depend on pseudotime alone, so they have no circulation to trap it.
    """
    members = np.flatnonzero(end >= 0)
    held = patches.membership[members].T @ np.eye(n_ends)[end[members]]
    if n_ends > 1:
        held = _evened_ends(patches, links, held, [patches.home[end == i] for i in range(n_ends)])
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


def _evened_ends(patches: Patches, links: Sparse, held: Floats, homes: list[Ints]) -> Floats:
    """Cut back the ends that reach much further up their branches than the shortest one does.

    `held` counts each end's cells in each patch, and `homes` lists their patches. An end that
    reached up to the fork would catch the walk there, before it could choose a tip further down.
    """
    # Distance from the start serves better than pseudotime, which is flat where cells rest.
    starts = earliest_patches(patches)
    depth = csgraph.dijkstra(link_lengths(patches, links), indices=starts, min_only=True)
    depth = safe_divide(depth, depth.max())
    to_go = np.column_stack([_way_to_go(depth, links, own > 0) for own in held.T])
    cells = held.sum(axis=0)
    usual = (held * to_go).sum(axis=0) / cells
    # An end of about as many cells as the others must both begin earlier and lie further from its
    # tip, by what makes a branch. Branches of uneven length give either alone.
    is_early = depth < max(np.quantile(depth[own], 0.1) for own in homes) - PROMINENCE
    is_long = usual > usual.min() + PROMINENCE
    is_unlike = (cells > 2 * cells.min()) | (is_early[:, None] & is_long)
    # Cells that are spread evenly reach twice as far as their mean.
    return np.where(is_unlike & (to_go > 2 * usual.min() + 1 / _DRIFT), 0, held)


def _way_to_go(depth: Floats, links: Sparse, is_held: Bools) -> Floats:
    """Return how far each patch of an end lies before that end's tip, and 0 for other patches.

    An end can have several tips. A patch counts as one unless going back a little leads much
    further, as it does from the cells of a cluster that stray into the next branch.
    """
    first, second, _ = sparse.find(links)
    own, start = np.flatnonzero(is_held), len(depth)
    # From one more node, paths enter at the end's patches, the more cheaply the deeper they are.
    cost = np.append(
        _RETREAT * np.maximum(depth[second] - depth[first], 0), depth.max() - depth[own]
    )
    places = np.append(first, np.full(len(own), start)), np.append(second, own)
    graph = sparse.csr_array((cost + 1e-9, places), shape=(start + 1, start + 1))
    tip = depth.max() - csgraph.dijkstra(graph, indices=start)[:start]
    return np.where(is_held, tip - depth, 0)


def setback(time: Floats, links: Sparse, goals: Ints) -> Floats:
    """Return the least time that a walk from each patch must go back to reach one of some."""
    first, second, _ = sparse.find(links)
    # Walking from the goals, a rise in time is a step that the cells would take backwards.
    rise = np.maximum(time[second] - time[first], 1e-9)
    graph = sparse.csr_array((rise, (first, second)), shape=links.shape)
    return np.asarray(csgraph.dijkstra(graph, indices=goals, min_only=True))
