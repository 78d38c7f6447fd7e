"""The linked patches of a stored result, on which its ends and fates are worked out."""

import numpy as np
import pandas as pd

from scvhodge._cycles.stored import detect_cycles
from scvhodge._lineages.links import link
from scvhodge._lineages.patches import Patches, gather
from scvhodge._lineages.profiles import profiles
from scvhodge._matrices import blocks
from scvhodge._results.result import Result
from scvhodge._types import Bools, Floats, Ints, Sparse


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


def patch_profiles(result: Result, patches: Patches, links: Sparse) -> Floats | None:
    """Return the patches' expression, if there is any that follows the embedding."""
    if result.expression is None:
        return None
    cells = np.flatnonzero(result.inside)[patches.sample]
    return profiles(patches, links, blocks.in_memory(result.expression, cells))


def cells_in_cycles(result: Result) -> Bools:
    """Mark the cells inside the domain that `tl.cycles` would put in a cycle."""
    marked = np.zeros(np.count_nonzero(result.inside), dtype=bool)
    for cycle in detect_cycles(result, 0):
        marked[cycle.cells] = True
    return marked


def _piece_numbers(result: Result) -> Ints:
    """Return each cell's piece, or -1."""
    pieces = pd.Categorical(result.obs("piece"))
    numbers = np.append(np.asarray(pieces.categories, dtype=int), -1)
    return np.asarray(numbers.astype(np.min_scalar_type(-numbers.max() - 1))[pieces.codes])
