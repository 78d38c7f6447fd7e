"""The linked patches of a stored result, on which its ends and fates are worked out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from scvhodge._cycles.stored.reading import phases
from scvhodge._cycles.stored.search import eddies
from scvhodge._lineages.ends.endpoints import Cycles
from scvhodge._lineages.paths.links import link
from scvhodge._lineages.paths.patches import Patches, gather
from scvhodge._lineages.paths.tissue import Tissue
from scvhodge._matrices import blocks
from scvhodge._results.result import Result
from scvhodge._types import Bools, Ints, Sparse


def linked_patches(result: Result) -> tuple[Patches, Sparse]:
    """Gather and link the cells inside the domain, with scanpy's neighbours if there are any."""
    cells = np.flatnonzero(result.inside)
    time = result.obs("pseudotime").to_numpy(dtype=float)[cells]
    groups = result.table("pieces")["group"].to_numpy()
    points = result.points.take(cells, axis=0)
    patches = gather(result.flow, points, time, _piece_numbers(result)[cells], groups)
    graph = result.neighbours
    if graph is not None:
        graph = graph[cells[patches.sample]][:, cells]
        # Only who is whose neighbour counts, so that distances serve as well as connectivities.
        graph = (graph != 0).astype(float)
    return patches, link(patches, graph)


def read_tissue(
    result: Result, patches: Patches, links: Sparse, given_roots: Sequence[Ints]
) -> Tissue:
    """Add the genes, without batch effects. Roots list cells among those inside the domain."""
    cells = np.flatnonzero(result.inside)[patches.sample]
    expression, kinetics = result.expression, result.kinetics
    if expression is not None:
        expression = blocks.in_memory(expression, cells)
    if kinetics is not None:
        pair = result.corrected(kinetics.pair())
        spliced, leader = (blocks.in_memory(matrix, cells) for matrix in pair.own)
        kinetics = replace(pair, spliced=spliced, leader=leader)
    return Tissue(patches, links, expression, kinetics, given_roots)


def known_cycles(result: Result) -> Cycles:
    """Return the cycles that `tl.cycles` stored, or else the means to search the embedding."""

    def search() -> Bools:
        marked = np.zeros(len(result.inside), dtype=bool)
        for eddy in eddies(result, np.random.default_rng(0)):
            marked[eddy.cells] |= not eddy.failed
        return np.asarray(marked[result.inside])

    if "cycles" not in result.record:
        return Cycles(search)
    codes, phase = phases(result)
    return Cycles(search, (codes[result.inside], phase[result.inside]))


def _piece_numbers(result: Result) -> Ints:
    """Return each cell's piece, or -1."""
    pieces = pd.Categorical(result.obs("piece"))
    numbers = np.append(np.asarray(pieces.categories, dtype=int), -1)
    return np.asarray(numbers.astype(np.min_scalar_type(-numbers.max() - 1))[pieces.codes])
