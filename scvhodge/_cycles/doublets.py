"""The cells whose averages lie where those of doublets would: between states.

Averaging lines doublets up into a bridge, which closes an open path. No cells are marked in a small
sample, where a neighbourhood spans much of a true cycle.
"""

import numpy as np

from scvhodge._matrices import blocks
from scvhodge._matrices.axes import squared_distances
from scvhodge._matrices.kinetics import AVERAGED
from scvhodge._types import Bools, Floats

#: Among as many made-up doublets as cells, this share of a cell's neighbours marks it. The sparse
#: stretch of a true cycle, after mitosis, stays below that in simulated cultures.
_AMONG_DOUBLETS = 0.75


def like_doublets(positions: Floats, cells: Floats, doublets: Floats) -> Bools:
    """Mark the positions that have far more made-up `doublets` than real `cells` round them."""
    both = np.vstack([doublets, cells])
    marked = np.empty(len(positions), dtype=bool)
    for part in blocks.slices(len(positions), len(both), blocks.CACHE_ENTRIES, times=4):
        distances = squared_distances(positions[part], both)
        reach = np.partition(distances, AVERAGED - 1)[:, AVERAGED - 1, None]
        n_doublets = np.count_nonzero(distances[:, : len(doublets)] <= reach, axis=1)
        marked[part] = n_doublets > _AMONG_DOUBLETS * AVERAGED
    return marked


def made_up(expression: Floats) -> Floats:
    """Mix each cell with the one before it. The cells must come in a random order."""
    # One cell of a doublet often has twice the RNA of the other.
    shares = np.linspace(1 / 3, 2 / 3, len(expression), dtype=expression.dtype)[:, None]
    return np.asarray(shares * expression + (1 - shares) * np.roll(expression, 1, axis=0))
