"""Choosing the bandwidth, the grid and the outline that cover the cells."""

import numpy as np

from scvhodge._errors import InputError
from scvhodge._flow.outline import outline
from scvhodge._flow.raster import Raster
from scvhodge._flow.scale import MIN_CELLS, choose_bandwidth, choose_grid, far_cells
from scvhodge._flow.settings import Settings
from scvhodge._report import logger
from scvhodge._types import Bools, Floats

_WIDER, _ATTEMPTS = 1.4, 5


def cover(points: Floats, settings: Settings) -> tuple[Raster, Floats, Bools]:
    """Bin the cells and outline them, widening an automatic bandwidth if coverage needs that."""
    known = ~np.isnan(points[:, 0])
    near = points if known.all() else points[known]
    typical = choose_bandwidth(near)
    bandwidth = settings.bandwidth or typical
    far = far_cells(near, max(bandwidth, typical), settings.coverage)
    near = near[~far] if far.any() else near
    attempts: list[tuple[Raster, Floats, Bools]] = []
    for attempt in range(1 if settings.bandwidth else _ATTEMPTS):
        grid = choose_grid(near, bandwidth * _WIDER**attempt, settings.resolution)
        width = max(bandwidth * _WIDER**attempt, grid.spacing)
        raster = Raster(grid, points, width)
        level_set, inside = outline(raster, settings.coverage, len(near), typical)
        attempts = [*attempts[:1], (raster, level_set, inside)]
        if np.count_nonzero(inside) >= settings.coverage * len(near):
            break
    # A few stragglers that stay out of reach are no reason to blur the rest.
    wanted = settings.coverage * len(near)
    if np.count_nonzero(inside) < wanted and np.count_nonzero(attempts[0][2]) >= 0.95 * wanted:
        raster, level_set, inside = attempts[0]
    if np.count_nonzero(inside) < max(0.5 * wanted, MIN_CELLS):
        raise InputError(
            f"At a bandwidth of {raster.bandwidth:.3g} too few cells join up into a region. "
            f"Pass a larger `bandwidth` or `coverage`; the cells suggest about {typical:.3g}."
        )
    logger.info("Bandwidth %.3g, on a grid of %s.", raster.bandwidth, raster.grid.shape)
    return raster, level_set, inside
