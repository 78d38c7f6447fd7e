"""The length scale of a point cloud, and the grid that it needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from scvhodge import _memory
from scvhodge._arrays import safe_divide
from scvhodge._errors import InputError
from scvhodge._types import Bools, Floats
from scvhodge.dec import Grid

#: The fewest cells, at distinct places, that can be decomposed: four to a kernel, five kernels.
MIN_FLOW_CELLS = 20
#: The fewest cells that make a piece of their own. Fewer cannot fix a local plane in 3D.
MIN_PIECE = 5
#: The most vertices of a grid, by dimension, when chosen for the user and when asked for.
AUTO_VERTICES = {2: 1024**2, 3: 128**3}
MAX_VERTICES = {2: 2048**2, 3: 200**3}
#: Bytes for each vertex before any solver is set up. Measured: 284 in 2D and 228 in 3D.
_PER_VERTEX = 300

#: Grid steps in a bandwidth, by dimension. The field holds no finer detail, and 3D is dearer.
_STEPS = {2: 2.5, 3: 1.5}
#: The range of an automatic resolution: enough to draw, and quick to solve. It gives way where a
#: bandwidth would get fewer than `_MIN_STEPS`, since binning would then be most of the smoothing.
_RESOLUTIONS, _MIN_STEPS = {2: (48, 128), 3: (24, 64)}, 1.5
#: The room round the outermost cells, in bandwidths, which holds the outline at its lowest level.
_MARGIN = 3.5
#: The cells from which the bandwidth is estimated, and how many of them are asked for their
#: neighbours. They bound its cost for any number of cells.
_SAMPLE, _QUERIES = 8192, 384
#: For this share of the cells, the bandwidth is at least `_REACH` times the distance within which
#: they find a piece's worth of neighbours. With less, a sparse branch would fall into specks.
_CONNECTED, _REACH = 0.95, 0.8
#: Sparse cells widen the bandwidth by at most this factor, or they would blur all the others.
_MOST_WIDENING = 6
#: A cloud thinner than this share of its length is a line or a plane up to rounding in float32.
_FLAT = 1e-4
#: The share of cells at each end of an axis that does not count towards the bulk's extent.
_TRIM = 0.02
#: A far cell is alone without a piece's worth of others within this many bandwidths.
_ALONE = 3
#: No side of a grid counts as less than this share of the longest, since each needs a few steps.
_THINNEST = 0.02


def subsample(points: NDArray[Any], size: int = _SAMPLE) -> NDArray[Any]:
    """Return at most `size` rows, the same on every run."""
    if len(points) <= size:
        return points
    return points[np.random.default_rng(0).choice(len(points), size, replace=False)]


def choose_bandwidth(points: Floats) -> float:
    """Return the typical distance to the √n-th neighbour, counting each place once.

    It is raised if the sparsest twentieth of the cells would then fall apart into specks.
    The cells that are asked are spread evenly by distance from the centre, so the answer does
    not depend on their order or on the orientation of the embedding.
    """
    drawn = subsample(points)
    drawn = drawn[np.lexsort(drawn.T)]
    sample = drawn[np.append(True, (drawn[1:] != drawn[:-1]).any(axis=1))]
    _check_spread(sample)
    by_radius = np.argsort(np.linalg.norm(sample - sample.mean(axis=0), axis=1))
    asked = sample[by_radius[np.linspace(0, len(sample) - 1, _QUERIES).astype(int)]]
    share, ndim = len(drawn) / len(points), points.shape[1]
    ranks = np.array([np.sqrt(len(sample) * share), MIN_PIECE * share])
    k = np.maximum(ranks.round(), [4, 2]).astype(int)
    distances = KDTree(sample, balanced_tree=False).query(asked, k=k + 1)[0]
    wide, close = np.sort(distances * (ranks / k) ** (1 / ndim), axis=0).T
    typical = wide[_QUERIES // 4 : -_QUERIES // 4].mean()
    sparse = np.quantile(close, min(_CONNECTED, 1 - MIN_PIECE / len(sample)), method="lower")
    return float(np.clip(_REACH * sparse, typical, _MOST_WIDENING * typical))


def _check_spread(sample: Floats) -> None:
    if len(sample) < MIN_FLOW_CELLS:
        where = "one point" if len(sample) == 1 else f"only {len(sample)} distinct points"
        raise InputError(
            f"The cells lie on {where} of the embedding, and at least {MIN_FLOW_CELLS} are needed. "
            "Compute the embedding again, or choose another `basis`."
        )
    centred = sample - np.median(sample, axis=0)
    radii = np.linalg.norm(centred, axis=1)
    # Far cells are pulled in, or one of them would make the rest look like a line.
    directions = safe_divide(centred, np.maximum(radii, np.median(radii))[:, None])
    spread = np.linalg.svd(directions - directions.mean(axis=0), compute_uv=False)
    if spread[-1] <= _FLAT * spread[0]:
        shape = "line" if spread[1] <= _FLAT * spread[0] else "plane"
        raise InputError(
            f"The cells lie on a {shape}, which leaves no {sample.shape[1]}D region to decompose. "
            "Choose other columns with `dims`, or another `basis`."
        )


def bounds(points: Floats) -> tuple[Floats, Floats]:
    """Return the lowest and the highest value of each column."""
    return np.array([x.min() for x in points.T]), np.array([x.max() for x in points.T])


def far_cells(points: Floats, bandwidth: float, coverage: float) -> Bools:
    """Mark the cells that must not stretch the grid: those well beyond the rest, and alone there.

    A distant group is kept, unless it is within the share that `coverage` can spare and the
    grid would have to be coarsened for it.
    """
    sample = np.sort(subsample(points), axis=0)
    trim = max(int(_TRIM * len(sample)), MIN_PIECE - 1)
    low, high = sample[trim], sample[-1 - trim]
    reach = (high - low).max() / 2 + 2 * bandwidth
    far = np.zeros(len(points), dtype=bool)
    for axis, column in enumerate(points.T):
        far |= (column < low[axis] - reach) | (column > high[axis] + reach)
    if far.any():
        beyond = np.flatnonzero(far)
        nearest = KDTree(points[beyond]).query(points[beyond], k=[MIN_PIECE])[0][:, 0]
        far[beyond[nearest <= _ALONE * bandwidth]] = False
        low, high = bounds(points[~far])
        spare = len(beyond) <= (1 - coverage) * len(points)
        if spare and _auto_resolution(high - low, bandwidth)[1]:
            far[beyond] = True
    return far


def _auto_resolution(extent: Floats, bandwidth: float) -> tuple[int, bool]:
    """Return the vertices on the longest side, and whether the size limit has cut them down."""
    ndim, sides = len(extent), extent + 2 * _MARGIN * bandwidth
    length = sides.max() / bandwidth
    wanted = max(np.clip(length * _STEPS[ndim], *_RESOLUTIONS[ndim]), length * _MIN_STEPS) + 1
    shares = np.maximum(sides / sides.max(), _THINNEST)
    most = (AUTO_VERTICES[ndim] / shares.prod()) ** (1 / ndim)
    return int(min(wanted, most)), bool(wanted > most)


def choose_grid(points: Floats, bandwidth: float, resolution: int | None) -> Grid:
    """Return a grid centred on the points, with room for their smoothed density."""
    low, high = bounds(points)
    extent, ndim = high - low, points.shape[1]
    n = resolution or _auto_resolution(extent, bandwidth)[0]
    spacing = max((extent.max() + 2 * _MARGIN * bandwidth) / (n - 1), extent.max() / (n - 5))
    margin = (spacing * (n - 1) - extent.max()) / 2
    shape = [int(steps) + 1 for steps in np.ceil((extent + 2 * margin) / spacing - 1e-6)]
    if np.prod(shape, dtype=float) > MAX_VERTICES[ndim]:
        raise InputError(
            f"resolution={n} needs a grid of {' x '.join(map(str, shape))} vertices, past the "
            f"limit of {MAX_VERTICES[ndim]:,} in {ndim}D. Lower `resolution`, or leave it out."
        )
    _memory.require(
        f"A grid of {' x '.join(map(str, shape))} vertices",
        _PER_VERTEX * np.prod(shape, dtype=float),
        advice="Pass a lower `resolution`.",
    )
    origin = (low + high - spacing * (np.array(shape) - 1)) / 2
    return Grid(tuple(origin), float(spacing), tuple(shape))
