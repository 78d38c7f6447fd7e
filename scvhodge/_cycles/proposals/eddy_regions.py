"""The extent of an eddy: parting two that touch, and adding the margins that belong to one."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from scvhodge._arrays import safe_divide
from scvhodge._types import Bools, Floats, Ints
from scvhodge.dec import Domain

#: A plane parts two eddies if the rotation that crosses it is below this share of what crosses
#: the busiest plane on either side. Held by `test_only_two_vortices_are_parted`.
_MAX_CROSSING = 0.4
#: Each side must carry this share of the region's most, or the fading rim of one eddy would part.
_MIN_SIDE = 0.25
#: How many directions of planes are tried. Eight miss the best one by at most 11 degrees.
_DIRECTIONS = 8

#: A margin joins an eddy if it reaches less than this many of the eddy's radii away from it.
#: This and the next are held by `test_a_margin_is_shorter_downstream`.
_MAX_DEPTH = 1.6
#: The same where the flow runs out into the margin, which is then likely the start of a lineage.
_MAX_DEPTH_DOWNSTREAM = _MAX_DEPTH / 2
#: The flow runs out if its mean cosine with the way out is above this, or within 70 degrees.
_OUTWARD_COSINE = 0.35
#: A margin borders the eddy along at least this share of the side of a square or cube of its size,
#: and has at most this share of the eddy's cells. Otherwise it is a population of its own, and
#: perhaps a second cycle: `test_a_ring_and_a_disc_at_once`.
_MIN_BORDER, _MAX_CELLS = 0.8, 0.4


class Regions:
    """Sets of a domain's supported vertices, as masks. `metric` has a matrix for each vertex."""

    def __init__(self, domain: Domain, metric: Floats) -> None:
        self._grid, self._support, self._metric = domain.grid, domain.tangential, metric
        # Positions and lengths are in units of the grid's spacing.
        self._positions = domain.grid.points(self._support.vertices) / domain.grid.spacing
        self._tails, self._heads = self._support.d(0).indices.reshape(-1, 2).T
        axis = (self._positions[self._heads] - self._positions[self._tails]).argmax(axis=1)
        squared = (metric[self._tails, axis, axis] + metric[self._heads, axis, axis]) / 2
        one_way = self.edge_matrix(np.sqrt(squared))
        self._lengths = one_way + one_way.T
        self._adjacency = self._lengths.sign()

    def edge_matrix(self, values: Floats) -> sparse.csr_array:
        """Put each edge's value in the row of its first vertex and the column of its second."""
        shape = (len(self._positions),) * 2
        return sparse.csr_array((values, (self._tails, self._heads)), shape=shape)

    def edges_within(self, region: Bools) -> Bools:
        """Mark the edges that have both ends in a region."""
        return np.asarray(region[self._tails] & region[self._heads])

    def parts(self, region: Bools) -> Ints:
        """Label the connected parts of a region from 1, with 0 elsewhere."""
        labels = np.zeros(len(region), dtype=int)
        labels[region] = 1 + csgraph.connected_components(self._adjacency[region][:, region])[1]
        return labels

    def split(self, region: Bools, flux: Floats) -> Bools | None:
        """Find a plane through a region that little of the flux crosses, and mark one side of it.

        One eddy carries its flux across every plane through it. Two that touch do not.
        """
        centred = self._positions - self._positions[region].mean(axis=0)
        edges = centred[self._heads] - centred[self._tails]
        carried = edges * (flux * self.edges_within(region))[:, None]
        currents = (abs(self._support.d(0)).T @ carried)[region]

        least, side = _MAX_CROSSING, None
        for normal in _plane_normals(centred[region]):
            heights = centred[region] @ normal
            slabs = (heights - heights.min()).astype(int)
            crossing = np.bincount(slabs, np.abs(currents @ normal)).astype(float)
            shares = _relative_crossing(crossing)
            if shares.min() < least:
                least = shares.min()
                side = centred @ normal < heights.min() + shares.argmin() + 1
        return side

    def margins(self, region: Bools, form: Floats, cells: Floats) -> Bools:
        """Mark the small, shallow parts of the domain beside a region, such as its corners.

        The search overlooks them although their cells still cycle. `form` holds the flow's
        directions, and `cells` counts the cells at each vertex.
        """
        parts = self.parts(~region)
        distance = csgraph.dijkstra(self._lengths, indices=np.flatnonzero(region), min_only=True)
        depth = np.zeros(parts.max() + 1)
        np.maximum.at(depth, parts, distance)
        radius = self._radius(region)
        downstream = self._is_downstream(parts, distance, form)
        shallow = depth < np.where(downstream, _MAX_DEPTH_DOWNSTREAM, _MAX_DEPTH) * radius

        border = np.bincount(parts, self._adjacency @ region)
        side_of_cube = np.bincount(parts) ** (1 - 1 / self._grid.ndim)
        attached = border > _MIN_BORDER * side_of_cube
        small = np.bincount(parts, cells) < _MAX_CELLS * cells[region].sum()
        return np.asarray((shallow & attached & small)[parts])

    def _radius(self, region: Bools) -> float:
        """Return the radius of a disc whose points are spread as widely as the region's."""
        centred = self._positions[region] - self._positions[region].mean(axis=0)
        squares = np.einsum("na,ab,nb->n", centred, self._metric[region].mean(axis=0), centred)
        return float(np.sqrt(2 * squares.mean()))

    def _is_downstream(self, parts: Ints, distance: Floats, form: Floats) -> Bools:
        """Tell for each part whether the flow in it runs towards a greater distance."""
        outward = self._support.d(0) @ np.nan_to_num(distance, posinf=0)
        excess = form / self._grid.spacing - _OUTWARD_COSINE * outward
        part_of_edge = np.maximum(parts[self._tails], parts[self._heads])
        return np.bincount(part_of_edge, (self._support.star(1) @ excess) * outward) > 0


def _plane_normals(centred: Floats) -> list[Floats]:
    """Return directions spread over the points' widest plane, and in 3D the one across it."""
    *thin, second, first = np.linalg.eigh(centred.T @ centred)[1].T
    angles = np.linspace(0, np.pi, _DIRECTIONS, endpoint=False)
    return [*thin, *(np.cos(angle) * first + np.sin(angle) * second for angle in angles)]


def _relative_crossing(crossing: Floats) -> Floats:
    """Divide what crosses each of some parallel planes by the lower of the peaks on its sides."""
    smoothed = np.convolve(crossing, [1, 2, 1])[1:-1]
    peak_before = np.maximum.accumulate(smoothed)
    peak_after = np.maximum.accumulate(smoothed[::-1])[::-1]
    peak = np.minimum(peak_before, peak_after)
    return np.where(peak > _MIN_SIDE * smoothed.max(), safe_divide(smoothed, peak), 1)
