"""The region where all conditions have cells, on which their flows can be compared."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from scvhodge import dec
from scvhodge._flow.flow import Flow
from scvhodge._flow.geometry import Geometry
from scvhodge._flow.outline import drop_islands, outline
from scvhodge._flow.raster import Raster
from scvhodge._flow.scale import choose_bandwidth, subsample
from scvhodge._flow.settings import Settings
from scvhodge._types import Bools, Floats, Ints

#: The most that a sparse condition widens the bandwidth. The grid stays as it was, and its margin
#: has no room for a wider kernel.
_WIDEST = 3
#: More cells than this place the rim no better, since they lie far closer than the grid's vertices.
_RIM_CELLS = 100_000


@dataclass(frozen=True, eq=False)
class Region:
    """Where all conditions have cells, and the cells that lie there."""

    grid: dec.Grid
    bandwidth: float
    level_set: Floats
    inside: Bools
    geometry: Geometry | None  # That of the pooled cells, so that all samples are measured alike.

    def filled(self, points: Floats, places: Floats) -> Floats:
        """Return 1 at places among the cells, falling to 0 in the empty strip along the rim.

        An outline is drawn about half a bandwidth past the last cells, where the flow is only
        extrapolated. A place lies in that strip if an empty ball, at least a bandwidth in radius,
        covers it. Such balls dip between the outermost cells, so each is made smaller by half
        the spacing of the cells.
        """
        step, points = self.grid.spacing, subsample(points, _RIM_CELLS)
        within = self.level_set < 0
        near = ndimage.distance_transform_edt(~within, step) <= self.bandwidth + 2 * step
        centres = self.grid.points(near)
        radii = KDTree(points).query(centres)[0]
        empty = radii >= self.bandwidth
        if not empty.any():
            return np.ones(len(places))
        distance, ball = KDTree(centres[empty]).query(places)
        cell_spacing = step * (np.count_nonzero(within) / len(points)) ** (1 / self.grid.ndim)
        clearance = distance - (radii[empty][ball] - cell_spacing / 2)
        return np.asarray(np.clip(0.5 + clearance / step, 0, 1))


def shared_region(flow: Flow, points: Floats, condition: Ints, settings: Settings) -> Region:
    """Intersect the conditions' domains, at a bandwidth that suits the sparsest of them."""
    clouds = [points[condition == c] for c in range(condition.max() + 1)]
    bandwidth = flow.bandwidth
    if settings.bandwidth is None:
        wanted = max(map(choose_bandwidth, clouds))
        bandwidth = min(max(bandwidth, wanted), _WIDEST * bandwidth)
    level_set = flow.level_set
    for cloud in clouds:
        raster = Raster(flow.grid, cloud, bandwidth)
        own = outline(raster, settings.coverage, len(cloud), bandwidth)[0]
        level_set = np.maximum(level_set, own)
    pooled = Raster(flow.grid, points, bandwidth)
    level_set = drop_islands(pooled, level_set)
    inside = pooled.at_cells(level_set) < 0
    return Region(flow.grid, bandwidth, level_set, inside, flow.geometry)
