"""The part of the domain that cells really cover, which is where lines are drawn.

The domain reaches one to two bandwidths beyond the cells. That suits the solver, but drawn as it
is, it would nearly close the hole of a ring.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from scvhodge._flow.flow import Flow
from scvhodge._flow.scale import subsample
from scvhodge._masks import label_gaps
from scvhodge._types import Floats

#: Gaps are bridged up to twice this many bandwidths, which is about the domain's smallest hole.
_REACH = 1.5
#: The share of cells that may lie on the margin or beyond, and its width in bandwidths.
_LEFT_OUT, _MARGIN = 0.01, 0.2
#: The outline's corners are rounded over this many bandwidths.
_ROUNDING = 0.35
#: Cells are sparse if this neighbour is further than a bandwidth, as in a small sample of them.
_NEIGHBOUR = 5
#: Cells are stragglers, and do not widen the footprint, below this share of the density nearby.
_STRAGGLING = 0.15
#: The bandwidth counts as at least this share of the picture. That of very many cells is so
#: narrow that the outline would be ragged.
_FINEST = 0.025
_SAMPLE, _QUERIES = 50_000, 500


def footprint(flow: Flow, points: Floats, *, whole: bool) -> Floats:
    """Return a level set on the flow's grid that is negative round some points inside the domain.

    If they are the `whole` of its cells, the footprint has no hole that the domain lacks.
    """
    grid = flow.grid
    if not len(points):
        return np.ones(grid.shape)
    points = subsample(points, _SAMPLE)
    finest = _FINEST * np.ptp(points, axis=0).max()
    width = max(flow.bandwidth, _neighbour_distance(points), finest) / grid.spacing
    nearest = np.rint((points - grid.origin) / grid.spacing).astype(int)
    vertices = tuple(np.clip(nearest, 0, np.array(grid.shape) - 1).T)
    counts = np.zeros(grid.shape)
    np.add.at(counts, vertices, 1)
    crowding = ndimage.gaussian_filter(counts, width / 2)
    nearby = ndimage.maximum_filter(crowding, 2 * round(_REACH * width) + 1)
    occupied = (counts > 0) & (crowding >= _STRAGGLING * nearby)

    # Grow the cells until they merge, then shrink them back as far as nearly all stay inside.
    grown = ndimage.distance_transform_edt(~occupied) <= _REACH * width
    depth = ndimage.distance_transform_edt(np.pad(grown, 1))[(slice(1, -1),) * grid.ndim]
    depth = ndimage.gaussian_filter(depth, _ROUNDING * width)
    at_cells = grid.interpolation(points[occupied[vertices]]) @ depth.ravel()
    level_set = np.quantile(at_cells, _LEFT_OUT) - _MARGIN * width - depth
    if whole:
        level_set = _fill_false_holes(level_set, flow)
    return np.asarray(np.maximum(level_set, flow.level_set))


def _neighbour_distance(points: Floats) -> float:
    if len(points) <= _NEIGHBOUR:
        return 0
    tree = KDTree(points, balanced_tree=False)
    return float(np.median(tree.query(subsample(points, _QUERIES), k=[_NEIGHBOUR + 1])[0]))


def _fill_false_holes(level_set: Floats, flow: Flow) -> Floats:
    """Fill the gaps that lie wholly inside the domain."""
    gaps, _ = label_gaps(level_set < 0)
    is_false = ~np.isin(gaps, gaps[flow.level_set >= 0]) & (gaps > 0)
    return np.where(is_false, -1.0, level_set)
