"""Evidence that two pieces of an embedding belong to one lineage, and how their potentials meet."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from scvhodge._arrays import safe_divide
from scvhodge._flow.flow import Flow
from scvhodge._flow.surface import States
from scvhodge._types import Floats, Ints, Sparse

#: The fewest neighbour links that join two pieces. One or two can come from a single doublet.
_MIN_LINKS = 3
#: The flow on both sides must cross a gap within 60 degrees, or pieces that merely lie side by side
#: would be joined, and at this share of its piece's speed, since a slower one is mostly noise.
MIN_COSINE, _MIN_SPEED = 0.5, 0.1
#: One shore must lie this much further through its piece than the other. Two equal lineages that
#: run side by side for half their length reach 1/2; gaps cut in the pancreas mostly exceed 0.7.
_MIN_LEAD = 0.6
#: A vertex is a landmark if it holds this share of the cells that is typical of its piece. On the
#: sparser rim the field is extrapolated.
_MIN_FILL = 0.25
#: The most landmarks, which bounds the search for the shores that face each other.
_LANDMARKS = 4000


@dataclass(frozen=True)
class Join:
    """Two pieces, how far the potential must rise on the second, and the kind of evidence."""

    first: int
    second: int
    rise: float
    evidence: str


@dataclass(frozen=True, eq=False)
class _View:
    """The landmarks' places and flows, in the embedding or in expression."""

    places: Floats
    flows: Floats
    #: A shore is made of the landmarks within this distance of the narrowest crossing.
    depth: float

    def crossing(self, shores: tuple[Ints, Ints]) -> tuple[Floats, Floats]:
        """Return the step from the first shore to the second, and the mean flow on each."""
        gap = self.places[shores[1]].mean(axis=0) - self.places[shores[0]].mean(axis=0)
        return gap, np.array([self.flows[shore].mean(axis=0) for shore in shores])


def neighbour_joins(piece: Ints, potential: Floats, graph: Sparse) -> Iterator[Join]:
    """Level neighbours in expression, however far apart they are drawn; most links first."""
    i, j = graph.nonzero()
    crossing = (piece[i] != piece[j]) & (piece[i] >= 0) & (piece[j] >= 0)
    ends = np.stack([i[crossing], j[crossing]], axis=1)
    ends = np.unique(np.take_along_axis(ends, piece[ends].argsort(axis=1), axis=1), axis=0)
    pairs, which, counts = np.unique(piece[ends], axis=0, return_inverse=True, return_counts=True)
    for pair in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts >= _MIN_LINKS)]:
        here, there = potential[ends[which.ravel() == pair]].T
        first, second = pairs[pair].tolist()
        yield Join(first, second, float(np.median(here - there)), "neighbours")


def gap_joins(flow: Flow, cells: Floats, states: States | None) -> Iterator[Join]:
    """Carry the potential over gaps that the flow leaves and enters in line; shortest first.

    `cells` counts the cells at each vertex. With the vertices' `states`, gaps are looked for in
    expression first, where it does not matter how the pieces were laid out. A lineage can bend
    too much there for that, so the picture is asked next, but the length is always expression's.
    """
    filled = cells >= _MIN_FILL * _by_piece(flow, cells * cells, cells)[flow.piece]
    if states is not None:
        filled &= np.isfinite(states.positions[:, 0])
    marks = np.flatnonzero(filled)
    marks = marks[:: len(marks) // _LANDMARKS + 1]
    piece, potential, total = flow.piece[marks], flow.potential[marks], flow.field("total")
    typical_speed = _by_piece(flow, cells * flow.length(total), cells)

    views = [_View(flow.grid.points(flow.support)[marks], total[marks], flow.bandwidth)]
    if states is not None:
        stretch = np.sqrt(np.median(np.linalg.eigvalsh(flow.metric()[marks])[:, -1]))
        depth = float(stretch * flow.bandwidth)
        views.insert(0, _View(states.positions[marks], states.velocities[marks], depth))
    gaps = [(view, *pair) for view in views for pair in _facing_shores(view, piece)]
    tests: list[Callable[[_View, tuple[Ints, Ints]], bool]] = [_in_line]
    if states is not None:
        tests.append(partial(_end_to_start, piece, potential))
    for test, (view, a, b, shores) in product(tests, gaps):
        true_gap, true_flows = views[0].crossing(shores)
        speeds = np.linalg.norm(true_flows, axis=1)
        if (speeds > _MIN_SPEED * typical_speed[[a, b]]).all() and test(view, shores):
            gap, flows = view.crossing(shores)
            fall = (flows @ gap).mean()
            if states is not None:
                fall = np.sign(fall) * speeds.mean() * np.linalg.norm(true_gap)
            rise = potential[shores[0]].mean() - fall - potential[shores[1]].mean()
            yield Join(a, b, float(rise), "flow")


def _in_line(view: _View, shores: tuple[Ints, Ints]) -> bool:
    """Tell whether the flow on both shores points across the gap, the same way."""
    gap, flows = view.crossing(shores)
    steps, least = flows @ gap, MIN_COSINE * np.linalg.norm(flows, axis=1) * np.linalg.norm(gap)
    return bool((np.abs(steps) > least).all() and steps.prod() > 0)


def _end_to_start(piece: Ints, potential: Floats, view: _View, shores: tuple[Ints, Ints]) -> bool:
    """Tell whether the flow crosses from late in one piece to early in the other.

    In expression a lineage turns so much that its flow seldom points straight across a wide gap.
    """
    first, second = (
        np.mean(potential[piece == piece[shore[0]]] > potential[shore].mean()) for shore in shores
    )
    gap, flows = view.crossing(shores)
    return bool((first - second) * np.sign((flows @ gap).mean()) >= _MIN_LEAD)


def _facing_shores(view: _View, piece: Ints) -> list[tuple[int, int, tuple[Ints, Ints]]]:
    """List pairs of pieces with the landmarks on each that face the other, narrowest gap first."""
    places = view.places
    extent = {p: np.linalg.norm(np.ptp(places[piece == p], axis=0)) for p in np.unique(piece)}
    found = []
    for a in extent:
        own, others = np.flatnonzero(piece == a), np.flatnonzero(piece > a)
        distance, nearest = KDTree(places[own]).query(places[others])
        for b in np.unique(piece[others]):
            across = piece[others] == b
            width = distance[across].min()
            # A gap wider than the pieces themselves is too far to extrapolate across.
            if width <= extent[a] + extent[b]:
                facing = across & (distance <= width + view.depth)
                found.append((width, int(a), int(b), (own[nearest[facing]], others[facing])))
    return [pair[1:] for pair in sorted(found, key=lambda pair: pair[:3])]


def _by_piece(flow: Flow, values: Floats, weights: Floats) -> Floats:
    return safe_divide(np.bincount(flow.piece, values), np.bincount(flow.piece, weights))
