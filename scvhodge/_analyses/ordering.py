"""Pseudotime from the gradient's potential, on one scale across the pieces of an embedding."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from scvhodge._arrays import safe_divide
from scvhodge._flow.flow import Flow
from scvhodge._types import Floats, Ints, Sparse

#: The fewest neighbour links that join two pieces.
_MIN_LINKS = 3
#: The flow on both sides must cross a gap at this cosine, and at this share of its piece's speed.
_MIN_COSINE, _MIN_SPEED = 0.5, 0.1
_LANDMARKS = 4000

#: Two pieces, how far the potential must rise on the second, and the evidence.
_Join = tuple[int, int, float, str]


@dataclass(frozen=True, eq=False)
class Ordering:
    """Each cell's piece, potential and pseudotime, and how each piece was placed."""

    piece: Ints
    potential: Floats
    pseudotime: Floats
    #: For each piece, the set of joined pieces that it is in. Only these share an origin.
    group: Ints
    #: For each piece: "neighbours", "flow" or "none".
    joined_by: list[str]


def order_cells(flow: Flow, sampler: Sparse, graph: Sparse | None) -> Ordering:
    """Read the potential at the cells, with the pieces shifted to fit together.

    Cells with a NaN row in `sampler` get piece -1 and NaN. Each group of joined pieces starts at
    potential 0 and pseudotime 0.
    """
    potential, n_pieces = sampler @ flow.potential, flow.betti[0]
    inside = ~np.isnan(potential)
    piece = np.where(inside, flow.pieces_at(sampler), -1)
    group, joined_by = np.arange(n_pieces), ["none"] * n_pieces
    if n_pieces == 1:
        potential -= np.nanmax(potential)
    else:
        shift = np.zeros(n_pieces)
        linked = _neighbour_joins(piece, potential, graph) if graph is not None else iter(())
        for a, b, rise, evidence in chain(linked, _gap_joins(flow, sampler[inside].sum(axis=0))):
            if group[a] != group[b]:
                moved = group == group[b]
                shift[moved] += rise + shift[a] - shift[b]
                group[moved] = group[a]
                for end in (a, b):
                    joined_by[end] = evidence if joined_by[end] == "none" else joined_by[end]
            if (group == group[0]).all():
                break
        potential += shift[piece]
        top = np.full(n_pieces, -np.inf)
        np.maximum.at(top, group[piece[inside]], potential[inside])
        potential -= top[group[piece]]
    pseudotime = np.abs(potential) / (-np.nanmin(potential) or 1)
    return Ordering(
        piece, potential, pseudotime, np.unique(group, return_inverse=True)[1], joined_by
    )


def _neighbour_joins(piece: Ints, potential: Floats, graph: Sparse) -> Iterator[_Join]:
    """Level neighbours in expression, however far apart they are drawn; most links first."""
    i, j = graph.nonzero()
    crossing = (piece[i] != piece[j]) & (piece[i] >= 0) & (piece[j] >= 0)
    ends = np.stack([i[crossing], j[crossing]], axis=1)
    ends = np.unique(np.take_along_axis(ends, piece[ends].argsort(axis=1), axis=1), axis=0)
    pairs, which, counts = np.unique(piece[ends], axis=0, return_inverse=True, return_counts=True)
    for pair in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts >= _MIN_LINKS)]:
        here, there = potential[ends[which.ravel() == pair]].T
        yield int(pairs[pair, 0]), int(pairs[pair, 1]), float(np.median(here - there)), "neighbours"


def _gap_joins(flow: Flow, cells: Floats) -> Iterator[_Join]:
    """Carry the potential over gaps that the flow leaves and enters in line; shortest first."""
    dense = np.flatnonzero(cells >= 0.25 * _by_piece(flow, cells * cells, cells)[flow.piece])
    dense = dense[:: len(dense) // _LANDMARKS + 1]
    points = flow.grid.points(flow.support)[dense]
    piece, total, potential = flow.piece[dense], flow.field("total"), flow.potential[dense]
    typical = _by_piece(flow, cells * np.linalg.norm(total, axis=1), cells)
    total = total[dense]
    # A gap wider than the pieces themselves is too far to extrapolate across.
    extent = {p: np.linalg.norm(np.ptp(points[piece == p], axis=0)) for p in np.unique(piece)}

    joins = []
    for a in extent:
        own, others = np.flatnonzero(piece == a), np.flatnonzero(piece > a)
        distance, nearest = KDTree(points[own]).query(points[others])
        by_distance = np.argsort(distance, kind="stable")
        for k in by_distance[np.unique(piece[others][by_distance], return_index=True)[1]]:
            # Average over the two facing shores, which a single pair of points would misjudge.
            b = piece[others[k]]
            facing = (piece[others] == b) & (distance <= distance[k] + flow.bandwidth)
            shores = own[nearest[facing]], others[facing]
            gap = points[shores[1]].mean(axis=0) - points[shores[0]].mean(axis=0)
            flows = np.array([total[shore].mean(axis=0) for shore in shores])
            speeds, steps = np.linalg.norm(flows, axis=1), flows @ gap
            in_line = np.abs(steps) > _MIN_COSINE * speeds * np.linalg.norm(gap)
            moving = speeds > _MIN_SPEED * typical[[a, b]]
            near = distance[k] <= extent[a] + extent[b]
            if near and (in_line & moving).all() and steps.prod() > 0:
                rise = potential[shores[0]].mean() - steps.mean() - potential[shores[1]].mean()
                joins.append((distance[k], (int(a), int(b), float(rise), "flow")))
    yield from (join for _, join in sorted(joins))


def _by_piece(flow: Flow, values: Floats, weights: Floats) -> Floats:
    return safe_divide(np.bincount(flow.piece, values), np.bincount(flow.piece, weights))


def cycling_pieces(flow: Flow) -> Ints:
    """List the pieces on which rotation has more energy than the gradient."""
    if flow.betti[0] == 1:
        return np.flatnonzero([flow.share("rotation") > 0.5])
    excess = (flow.field("rotation") ** 2 - flow.field("gradient") ** 2).sum(axis=1)
    return np.flatnonzero(np.bincount(flow.piece, excess) > 0)
