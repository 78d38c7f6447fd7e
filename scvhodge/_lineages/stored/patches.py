"""The linked patches of a stored result, on which its ends and fates are worked out."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from scvhodge._arrays import series
from scvhodge._cycles.stored.reading import phases
from scvhodge._inputs.annotations.columns import as_flags
from scvhodge._lineages.paths.links import link
from scvhodge._lineages.paths.patches import Patches, gather
from scvhodge._lineages.paths.tissue import Tissue
from scvhodge._matrices import blocks
from scvhodge._results.result import Result
from scvhodge._types import Floats, Ints, Sparse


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
    are_counts = expression is not None and result.are_counts
    return Tissue(patches, links, expression, are_counts, kinetics, given_roots)


def known_cycles(result: Result, must_search: bool) -> tuple[Ints, Floats]:
    """Return the cells' stored cycles and phases. If there are none, search only if need be."""
    if "cycles" in result.record or must_search:
        codes, phase = phases(result)
        return codes[result.inside], phase[result.inside]
    return np.full(result.inside.sum(), -1), np.zeros(0)


def marked_doublets(result: Result) -> dict[str, int]:
    """Count the doublets inside the domain, by the columns in which other tools mark them."""
    counts = {}
    for name in result.adata.obs.columns:
        if re.search(r"(doublet|dblfinder|^df\.class)(?!.*score)", str(name).lower()):
            column = series(result.adata.obs[name])[result.inside]
            flags = as_flags(column)
            marked = column.isin(["doublet", "Doublet"]) if flags is None else flags
            if marked.mean() < 0.5:  # Otherwise it marks the cells that passed a filter.
                counts[name] = int(marked.sum())
    return counts


def _piece_numbers(result: Result) -> Ints:
    """Return each cell's piece, or -1."""
    pieces = pd.Categorical(result.obs("piece"))
    numbers = np.append(np.asarray(pieces.categories, dtype=int), -1)
    return np.asarray(numbers.astype(np.min_scalar_type(-numbers.max() - 1))[pieces.codes])
