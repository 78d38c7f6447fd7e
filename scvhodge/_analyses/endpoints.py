"""The sources and sinks of the gradient flow, as regions of cells."""

import numpy as np

from scvhodge._arrays import safe_divide
from scvhodge._flow.flow import Flow
from scvhodge._masks import block_offsets, neighbours
from scvhodge._types import Floats, Ints

#: A peak must stand this far above the pass to a higher one, in pseudotime.
_PROMINENCE = 0.03
#: A region holds the cells this close to its extreme in pseudotime, and at least this many.
_DEPTH, _MIN_CELLS = 0.03, 20


def extreme_regions(flow: Flow, points: Floats, height: Floats, sign: int, group: Ints) -> Ints:
    """Label the regions round the peaks of ``sign * potential``, highest first; -1 elsewhere.

    `height` is that potential at the cells, on the scale of pseudotime and with the pieces
    joined in each `group`. Only vertices beside cells count, since the rim is extrapolated.
    """
    sampler = flow.sampler(points)
    pieces, raw = flow.pieces_at(sampler), sign * (sampler @ flow.potential)
    sizes = np.bincount(pieces, minlength=len(group)).clip(1)
    raw_mean, mean = (np.bincount(pieces, x, len(group)) / sizes for x in (raw, height))
    scale = safe_divide(np.abs(height - mean[pieces]).sum(), np.abs(raw - raw_mean[pieces]).sum())
    surface = scale * (sign * flow.potential - raw_mean[flow.piece]) + mean[flow.piece]
    basin = _basins(flow, surface, sampler.sum(axis=0))[flow.nearest(sampler)]

    regions = []
    for label in np.unique(basin[basin >= 0]):
        cells = np.flatnonzero(basin == label)
        cells = cells[np.argsort(-height[cells], kind="stable")]
        if len(cells) >= _MIN_CELLS and not _runs_on(cells[0], points, height, pieces, group):
            count = np.count_nonzero(height[cells] >= height[cells[0]] - _DEPTH)
            regions.append(cells[: max(count, _MIN_CELLS)])
    labels = np.full(len(height), -1)
    for number, cells in enumerate(sorted(regions, key=lambda cells: -height[cells[0]])):
        labels[cells] = number
    return labels


def _runs_on(cell: int, points: Floats, height: Floats, pieces: Ints, group: Ints) -> bool:
    """Tell whether a peak is only the shore of a gap, with a joined piece rising on beyond it."""
    own = pieces == pieces[cell]
    beyond = np.flatnonzero(~own & (group[pieces] == group[pieces[cell]]))
    if not len(beyond):
        return False
    facing = beyond[np.linalg.norm(points[beyond] - points[cell], axis=1).argmin()]
    back = np.linalg.norm(points[own] - points[facing], axis=1).argmin()
    at_shore = height[own][back] > height[cell] - 2 * _DEPTH
    return bool(at_shore and height[pieces == pieces[facing]].max() > height[cell] + _PROMINENCE)


def _basins(flow: Flow, height: Floats, cells: Floats) -> Ints:
    """Give each vertex with cells the prominent peak that it lies under, by flooding downwards."""
    # Two steps' reach keeps a sparse stretch of cells connected.
    near = neighbours(flow.support, flow.support, block_offsets(flow.grid.ndim, 2))
    peak = np.full(len(height) + 1, -1)  # The last entry answers for vertices off the support.
    for vertex in sorted(np.flatnonzero(cells > 0), key=lambda v: -height[v]):
        peaks = np.unique(peak[near[vertex]])
        around = [p for p in peaks if p >= 0 and flow.piece[p] == flow.piece[vertex]]
        peak[vertex] = highest = max(around, key=height.__getitem__, default=vertex)
        for other in around:
            if other != highest and height[other] - height[vertex] < _PROMINENCE:
                peak[peak == other] = highest
    return peak[:-1]
