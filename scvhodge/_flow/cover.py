"""Choosing the bandwidth, the grid and the outline that cover the cells."""

from dataclasses import dataclass

import numpy as np

from scvhodge._errors import InputError
from scvhodge._flow.outline import outline
from scvhodge._flow.raster import Raster
from scvhodge._flow.scale import MIN_FLOW_CELLS, choose_bandwidth, choose_grid, far_cells
from scvhodge._flow.settings import Settings
from scvhodge._report import logger
from scvhodge._types import Bools, Floats

#: Each attempt doubles the kernel's area, and the last has four times the first's width.
_WIDER, _ATTEMPTS = 1.4, 5
#: If no attempt holds the cells wanted, the first stands as long as it holds this share of them:
#: a few stragglers that stay out of reach are no reason to blur the rest.
_NEARLY = 0.95
#: With less than this share of the cells wanted, the outline is specks and not a population.
_HOPELESS = 0.5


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
