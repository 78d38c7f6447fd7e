"""Choosing the bandwidth, the grid and the outline that cover the cells.

The outline is a level set of their density, without the features that sampling noise makes.
"""

from dataclasses import dataclass

import numpy as np

from scvhodge._errors import InputError
from scvhodge._flow.raster import Raster
from scvhodge._flow.scale import (
    MIN_FLOW_CELLS,
    MIN_PIECE,
    choose_bandwidth,
    choose_grid,
    far_cells,
    subsample,
)
from scvhodge._flow.settings import Settings
from scvhodge._masks import label_gaps, label_pieces
from scvhodge._report import logger
from scvhodge._types import Bools, Floats
from scvhodge.dec import betti_numbers

#: Each attempt doubles the kernel's area, and the last has four times the first's width.
_WIDER, _ATTEMPTS = 1.4, 5
#: If no attempt holds the cells wanted, the first stands as long as it holds this share of them:
#: a few stragglers that stay out of reach are no reason to blur the rest.
_NEARLY = 0.95
#: With less than this share of the cells wanted, the outline is specks and not a population.
_HOPELESS = 0.5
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


@dataclass(frozen=True, eq=False)
class Cover:
    """The cells binned at one bandwidth, their outline, and which of them lie inside it."""

    raster: Raster
    level_set: Floats
    inside: Bools


def cover(points: Floats, settings: Settings) -> Cover:
    """Bin the cells and outline them, widening an automatic bandwidth if coverage needs that."""
    known = ~np.isnan(points[:, 0])
    near = points if known.all() else points[known]
    typical = choose_bandwidth(near)
    bandwidth = settings.bandwidth or typical
    far = far_cells(near, max(bandwidth, typical), settings.coverage)
    if far.any():
        near = near[~far]
    wanted = settings.coverage * len(near)

    def attempt(width: float) -> Cover:
        grid = choose_grid(near, width, settings.resolution)
        raster = Raster(grid, points, max(width, grid.spacing))
        return Cover(raster, *outline(raster, settings.coverage, len(near), typical))

    first = latest = attempt(bandwidth)
    if settings.bandwidth is None:
        for widening in range(1, _ATTEMPTS):
            if latest.inside.sum() >= wanted:
                break
            latest = attempt(bandwidth * _WIDER**widening)
    widening_failed = latest.inside.sum() < wanted
    chosen = first if widening_failed and first.inside.sum() >= _NEARLY * wanted else latest

    raster = chosen.raster
    if chosen.inside.sum() < max(_HOPELESS * wanted, MIN_FLOW_CELLS):
        raise InputError(
            f"At a bandwidth of {raster.bandwidth:.3g} too few cells join up into a region. "
            f"Pass a larger `bandwidth` or `coverage`; the cells suggest about {typical:.3g}."
        )
    logger.info("Bandwidth %.3g, on a grid of %s.", raster.bandwidth, raster.grid.shape)
    return chosen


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
