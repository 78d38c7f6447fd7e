"""Pseudotime from the gradient's potential, on one scale across the pieces of an embedding."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from scvhodge._flow.flow import Flow
from scvhodge._flow.surface import States
from scvhodge._lineages.order.joins import Join, gap_joins, neighbour_joins
from scvhodge._types import Floats, Ints, Sparse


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
    #: The joins that were used.
    joins: list[Join]


def order_cells(
    flow: Flow, sampler: Sparse, graph: Sparse | None, states: States | None = None
) -> Ordering:
    """Read the potential at the cells, with the pieces shifted to fit together.

    Cells with a NaN row in `sampler` get piece -1 and NaN. Each group of joined pieces starts at
    potential 0 and pseudotime 0. In expression space, `states` are those of the flow's vertices.
    """
    potential, n_pieces = sampler @ flow.potential, flow.betti[0]
    inside = ~np.isnan(potential)
    piece = np.where(inside, flow.pieces_at(sampler), -1)
    group, joins = np.arange(n_pieces), []
    if n_pieces == 1:
        potential -= np.nanmax(potential)
    else:
        shift = np.zeros(n_pieces)
        linked = neighbour_joins(piece, potential, graph) if graph is not None else iter(())
        for join in chain(linked, gap_joins(flow, sampler[inside].sum(axis=0), states)):
            if group[join.first] != group[join.second]:
                moved = group == group[join.second]
                shift[moved] += join.rise + shift[join.first] - shift[join.second]
                group[moved] = group[join.first]
                joins.append(join)
            if len(joins) == n_pieces - 1:
                break
        potential += shift[piece]
        top = np.full(n_pieces, -np.inf)
        np.maximum.at(top, group[piece[inside]], potential[inside])
        potential -= top[group[piece]]
    pseudotime = np.abs(potential) / (-np.nanmin(potential) or 1)

    joined_by = ["none"] * n_pieces
    for join in reversed(joins):  # A piece is named after the first evidence that placed it.
        joined_by[join.first] = joined_by[join.second] = join.evidence
    group = np.unique(group, return_inverse=True)[1]
    return Ordering(piece, potential, pseudotime, group, joined_by, joins)


def cycling_pieces(flow: Flow) -> Ints:
    """List the pieces on which rotation has more energy than the gradient."""
    if flow.betti[0] == 1:
        return np.flatnonzero([flow.share("rotation") > 0.5])
    rotation, gradient = flow.field("rotation"), flow.field("gradient")
    excess = flow.dot(rotation, rotation) - flow.dot(gradient, gradient)
    return np.flatnonzero(np.bincount(flow.piece, excess * flow.measure()) > 0)
