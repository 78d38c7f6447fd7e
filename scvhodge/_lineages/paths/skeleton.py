"""The shortest paths from the roots, which go round flawed patches where they can."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from scvhodge._arrays import safe_divide
from scvhodge._lineages.paths.links import lengths
from scvhodge._lineages.paths.patches import Patches
from scvhodge._lineages.paths.peaks import region
from scvhodge._types import Bools, Floats, Ints, Sparse

#: The embedding's part in a link's length, where expression gives the rest. An embedding spreads
#: a resting state as wide as its cells are many, but it is the less noisy of the two.
_DRAWN = 0.3


class Skeleton:
    """Paths over linked patches, from the `roots`. Distances are shares of the longest path."""

    def __init__(
        self, patches: Patches, links: Sparse, profiles: Floats | None, roots: Ints, flawed: Bools
    ) -> None:
        first, second, strength = sparse.find(links)
        length = _relative(lengths(patches, first, second))
        if profiles is not None:
            apart = np.linalg.norm(profiles[first] - profiles[second], axis=1)
            length = _DRAWN * length + (1 - _DRAWN) * _relative(apart)
        length += 1e-9  # Zero would read as no link.

        def graph(values: Floats, kept: Bools | slice = slice(None)) -> Sparse:
            return sparse.csr_array((values[kept], (first[kept], second[kept])), links.shape)

        # A true stretch with few cells can look flawed. It stays if there is no way round it.
        self._parent = _paths(graph(length * (1 + len(patches) * flawed[second])), roots)[1]
        #: The patches that count, and the links between them. Paths only lead into the others.
        self.is_sound = ~flawed | region(flawed, links, flawed & self.paths_to(~flawed))
        self.links = graph(strength, self.is_sound[first] & self.is_sound[second])
        ways = graph(length, self.is_sound[first] | ~self.is_sound[second])
        depth, self._parent = _paths(ways, roots)
        longest = depth[self.is_sound].max() or 1.0
        self._graph = ways / longest
        #: Each patch's distance from its root.
        self.depth: Floats = depth / longest

    def paths_to(self, patches: Bools | list[int] | Ints | int) -> Bools:
        """Mark the patches on the paths to some."""
        marked = np.zeros(len(self._parent), dtype=bool)
        for patch in np.atleast_1d(np.arange(len(marked))[patches]):
            while patch >= 0 and not marked[patch]:
                marked[patch], patch = True, self._parent[patch]
        return marked

    def distances(self, patches: Ints | int) -> Floats:
        """Return each patch's distance from the nearest of some; infinite in other groups."""
        return _paths(self._graph, patches)[0]

    def way_to(self, patch: int, width: float) -> tuple[Ints, Floats, Floats]:
        """Return the patches on the way to one, their places on it, and how much each counts.

        The detour through them adds about `width` of the way's length.
        """
        distances, length = self.distances(patch), self.depth[patch]
        detour = (self.depth + distances - length) / max(width * length, 1e-9)
        way = np.flatnonzero((detour < 2) & self.is_sound)
        return way, (self.depth - distances)[way], np.exp(-(detour[way] ** 2))


def _paths(graph: Sparse, starts: Ints | int) -> tuple[Floats, Ints]:
    """Return each patch's distance from the nearest start, and the patch before it on the way."""
    found = csgraph.dijkstra(graph, indices=starts, min_only=True, return_predecessors=True)
    return found[0], found[1]


def _relative(values: Floats) -> Floats:
    return safe_divide(values * len(values), values.sum())
