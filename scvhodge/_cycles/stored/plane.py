"""A stored cycle in its own plane, with the flow there decomposed."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from scvhodge._cycles.circle import as_columns
from scvhodge._cycles.clock.clock import MOST_GENES
from scvhodge._cycles.clock.mixture import RIDGE
from scvhodge._cycles.stored.reading import cycle_genes, cycle_places
from scvhodge._cycles.waves import SAMPLE, areas_round, gene_motion
from scvhodge._errors import InputError
from scvhodge._flow.fit import fit_flow
from scvhodge._flow.scale import MIN_FLOW_CELLS, subsample
from scvhodge._flow.settings import Settings
from scvhodge._matrices import blocks
from scvhodge._matrices.axes import centred, least_squares
from scvhodge._results.result import Result
from scvhodge._types import Floats, Ints

#: The smoothing, where a typical cell lies at radius 1. A phase is rarely known better than that.
_BANDWIDTH = 0.25


@dataclass(frozen=True, eq=False)
class CyclePlane:
    """A cycle's cells in its plane, and the phase portraits of its genes."""

    #: The result as it would be with that plane for its embedding. Other cells have no place.
    view: Result
    #: The phases of some of the cells, and their spliced RNA and its leader, widest loop first.
    phase: Floats
    genes: Ints
    spliced: Floats
    leader: Floats


def cycle_plane(result: Result, number: int) -> CyclePlane:
    """Carry the genes' motion into a cycle's plane, or without genes the embedded arrows."""
    cells, places = cycle_places(result, number)
    if len(cells) < 4 * MIN_FLOW_CELLS:
        raise InputError(
            f"Only {len(cells)} cells of cycle {number} are here, too few to draw its plane. "
            "Leave out `plane=True`."
        )
    few = np.sort(subsample(np.arange(len(cells)), SAMPLE))
    kinetics, points = result.kinetics, as_columns(places)
    genes = np.zeros(0, dtype=int) if kinetics is None else cycle_genes(result, number)[:MOST_GENES]
    if kinetics is not None and len(genes):
        layers = result.corrected(replace(kinetics, counts=None)).own
        spliced, leader = (blocks.read_cells(m, cells[few], genes).astype(float) for m in layers)
        states, rates = gene_motion(spliced, leader)
        widest = np.argsort(-areas_round(places[few], states, rates))
        genes, spliced, leader = genes[widest], spliced[:, widest], leader[:, widest]
    else:
        spliced = leader = np.zeros((len(few), 0))
        states, rates = centred(result.points[cells[few]]), result.vectors[cells[few]]
    normal = states.T @ states
    normal += RIDGE * np.diag(normal).mean() * np.eye(len(normal))
    arrows = rates @ least_squares(normal, states.T @ points[few])

    view = copy.copy(result)
    view.points = np.full((len(result.inside), 2), np.nan)
    view.points[cells] = points
    view.flow = fit_flow(points[few], arrows, Settings(_BANDWIDTH)).flow
    view.inside = np.isfinite(view.points[:, 0])
    view.inside[cells] = np.isfinite(view.flow.sampler(points).sum(axis=1))
    view.params, view.is_subset = {"basis": "cycle", "dims": (0, 1)}, False
    return CyclePlane(view, np.angle(places[few]), genes, spliced, leader)
