"""The level set of the cells' density, without the features that sampling noise makes."""

import numpy as np

from scvhodge._flow.raster import Raster
from scvhodge._flow.scale import MIN_PIECE, subsample
from scvhodge._masks import label_gaps, label_pieces
from scvhodge._types import Bools, Floats
from scvhodge.dec import betti_numbers

#: The level, as a share of the density that all but the sparsest cells reach. It leaves those cells
#: about a bandwidth inside the outline.
_LEVEL = 0.6
#: The lowest level, as a share of a lone cell's peak. It joins cells five bandwidths apart.
_FLOOR = 0.05
#: The factor by which the level falls when too few cells are inside. Ten steps span its range.
_FALL = 0.7
#: A hole must lack this many cells, and this many standard deviations of their number. Chance
#: leaves a place for four cells empty about once in fifty times.
_HOLE_CELLS, _HOLE_SIGMAS = 4.0, 2.0
#: The levels at which tunnels are counted, as factors on the first: down to about a third of it.
_TUNNEL_LEVELS = 0.75 ** np.arange(5)
#: The value given to vertices that are moved across the outline: clear of zero, and below a step.
_MOVED = 0.1
#: The density is cut off at this share of the level, so that its logarithm stays finite.
_EMPTY = 1e-3
#: The cells whose densities set the level. More would not change its quantile.
_SAMPLE = 100_000


def outline(raster: Raster, coverage: float, n_cells: int, natural: float) -> tuple[Floats, Bools]:
    """Return a level set, negative inside, and the cells that it holds.

    The level falls until `coverage` of the `n_cells` on the grid is met. If isolated cells keep
    even the lowest level from meeting it, the highest level that holds the most cells is returned.
    `natural` is the bandwidth that the cells suggest: a narrower one finds chance holes in more
    places, so each must then lack more cells.
    """
    caution = max(natural / raster.bandwidth, 1) ** 2
    at_cells = subsample(raster.at_cells(raster.density), _SAMPLE)
    at_cells = at_cells[at_cells > 0]
    level = max(_LEVEL * float(np.quantile(at_cells, 1 - coverage, method="lower")), _FLOOR)
    if raster.grid.ndim == 3:
        level = _close_tunnels(raster, level)
    best, most = None, -1
    while True:
        level_set = drop_islands(raster, _fill_holes(raster, level, caution))
        inside = raster.at_cells(level_set) < 0
        count = int(np.count_nonzero(inside))
        if best is None or count > most:
            best, most = (level_set, inside), count
        if count >= coverage * n_cells or level <= _FLOOR:
            return best
        level = max(_FALL * level, _FLOOR)


def _level_set(raster: Raster, level: float) -> Floats:
    """Return log(level / density), which is closer to a distance than their difference."""
    values = np.log(level / np.maximum(raster.density, _EMPTY * level))
    border = np.pad(np.zeros([n - 2 for n in values.shape], dtype=bool), 1, constant_values=True)
    values[border] = np.maximum(values[border], _MOVED)
    return np.asarray(values)


def _fill_holes(raster: Raster, level: float, caution: float) -> Floats:
    """Return the level set without the holes that lack too few cells to be more than chance."""
    level_set = _level_set(raster, level)
    gaps, n_holes = label_gaps(level_set < 0)
    if n_holes:
        expected = np.bincount(gaps.ravel()) * level / raster.kernel_volume
        lacking = expected - np.bincount(gaps.ravel(), raster.counts.ravel())
        false = lacking < np.maximum(_HOLE_CELLS * caution, _HOLE_SIGMAS * np.sqrt(expected))
        false[:2] = False
        level_set = np.where(false[gaps], -_MOVED, level_set)
    return level_set


def drop_islands(raster: Raster, level_set: Floats) -> Floats:
    """Return the level set without the pieces that hold too few cells."""
    pieces, _ = label_pieces(level_set < 0)
    small = np.bincount(pieces.ravel(), raster.counts.ravel()) < MIN_PIECE - 0.5
    small[0] = False
    return np.where(small[pieces], _MOVED - level_set, level_set)


def _close_tunnels(raster: Raster, level: float) -> float:
    """Lower the level past the tunnels that soon close, since these cannot be filled one by one."""
    levels = np.maximum(level * _TUNNEL_LEVELS, _FLOOR)
    loops = []
    for candidate in levels:
        loops.append(betti_numbers(_level_set(raster, candidate) < 0)[1])
        if loops[-1] == 0:
            break
    return float(levels[np.argmin(loops)])
