"""The paths from the roots to the ends found so far, and how far each patch lies from them."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from scvhodge._arrays import safe_divide
from scvhodge._lineages.paths.links import lengths
from scvhodge._lineages.paths.patches import Patches
from scvhodge._types import Floats, Ints, Sparse

#: The embedding's part in a link's length, where expression gives the rest. An embedding spreads
#: a resting state as wide as its cells are many, but it is the less noisy of the two.
_DRAWN = 0.3
#: A patch is on the way to an end if the detour through it adds about this share of the way.
_DETOUR = 0.2


class Skeleton:
    """Shortest paths over linked patches, from one root in each group.

    Distances are shares of the longest path. Differences in the centred `profiles` are shares of
    the largest difference from a root.
    """

    def __init__(
        self, patches: Patches, links: Sparse, profiles: Floats | None, roots: Ints
    ) -> None:
        first, second, _ = sparse.find(links)
        length = _relative(lengths(patches, first, second))
        self._profiles = None
        if profiles is not None:
            products = profiles @ profiles.T
            squares = np.diag(products)[:, None] + np.diag(products) - 2 * products
            apart = np.sqrt(np.maximum(squares, 0))
            length = _DRAWN * length + (1 - _DRAWN) * _relative(apart[first, second])
        # A length of zero would read as no link.
        graph = sparse.csr_array((length + 1e-9, (first, second)), shape=links.shape)
        depth, self._parent, root = csgraph.dijkstra(
            graph, indices=roots, min_only=True, return_predecessors=True
        )
        longest = depth.max() or 1.0
        self._graph = graph / longest
        #: Each patch's distance from its root.
        self.depth: Floats = depth / longest
        self._members = np.isin(np.arange(len(patches)), roots)
        #: The difference in expression that is usual between linked patches.
        self.grain = 0.0
        if profiles is not None:
            scale = float(apart[np.arange(len(patches)), root].max()) or 1.0
            self._profiles, self._apart = profiles / scale, apart / scale
            self._low, self._high = _earlier_ranges(self._profiles, patches.time)
            self.grain = float(np.median(self._apart[first, second]))

    def extend(self, patch: int) -> None:
        """Add the path to a patch."""
        path = []
        while patch >= 0:
            path.append(patch)
            patch = self._parent[patch]
        self._members[path] = True
        if self._profiles is not None:
            self._low = np.minimum(self._low, self._profiles[path].min(axis=0))
            self._high = np.maximum(self._high, self._profiles[path].max(axis=0))

    def distances(self, patch: int) -> Floats:
        """Return every patch's distance from one, which is infinite in other groups."""
        return np.asarray(csgraph.dijkstra(self._graph, indices=patch))

    def from_nearest(self, patches: Ints) -> Floats:
        """Return every patch's distance from the nearest of some."""
        return np.asarray(csgraph.dijkstra(self._graph, indices=patches, min_only=True))

    def way_to(self, patch: int) -> tuple[Ints, Floats, Floats]:
        """Return the patches on the way to one, their places on it, and how much each counts."""
        distances, length = self.distances(patch), self.depth[patch]
        detour = (self.depth + distances - length) / max(_DETOUR * length, 1e-9)
        way = np.flatnonzero(detour < 2)
        return way, (self.depth - distances)[way], np.exp(-(detour[way] ** 2))

    def offset(self, distances: Floats) -> float:
        """Return how far a patch is from the paths, given its distances."""
        return float(distances[self._members].min())

    def difference(self, patch: int) -> float:
        """Return how far a patch is from the paths in expression, or NaN without expression."""
        return np.nan if self._profiles is None else float(self._apart[patch, self._members].min())

    def novelty(self, patches: int | slice = slice(None)) -> Floats:
        """Measure how far a patch's genes go beyond all that is known, or give NaN.

        Known is each gene's range on the paths and in the patches of at most half the pseudotime.
        A mixture of known states stays within that range, and so does whatever varies among the
        progenitors too, such as the cell cycle. A state with marker genes of its own does not.
        """
        if self._profiles is None:
            return np.full_like(self.depth[patches], np.nan)
        own = self._profiles[patches]
        beyond = own - np.clip(own, self._low[patches], self._high[patches])
        return np.asarray(np.sqrt(np.einsum("...g,...g->...", beyond, beyond)), dtype=float)


def _relative(values: Floats) -> Floats:
    return safe_divide(values * len(values), values.sum())


def _earlier_ranges(profiles: Floats, time: Floats) -> tuple[Floats, Floats]:
    """Return, for each patch, the genes' ranges over the patches of at most half its time."""
    order = np.argsort(time, kind="stable")
    last = np.maximum(np.searchsorted(time[order], time / 2) - 1, 0)
    ordered = profiles[order]
    return np.minimum.accumulate(ordered)[last], np.maximum.accumulate(ordered)[last]
