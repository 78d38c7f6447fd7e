"""Drawing the domain and streamlines, on one scale of speed for all fields of a result."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from scvhodge._arrays import safe_divide
from scvhodge._flow.flow import Flow
from scvhodge._flow.scale import subsample
from scvhodge._store.result import Result
from scvhodge._types import Bools, Floats

#: Lines fade with speed, and below this share of the scale there are none.
_FAINTEST = 0.02
INK = LinearSegmentedColormap.from_list(
    "ink", [(0, (0, 0, 0, 0.1)), (0.3, (0, 0, 0, 0.8)), (1, (0, 0, 0, 1))]
)
_SEEDS, _STEPS = 140, 14


def speed_scale(flow: Flow) -> float:
    """Return the speed that gets the widest line, in every panel."""
    speeds = np.linalg.norm(flow.field("total"), axis=1)
    return float(np.quantile(speeds, 0.9) or speeds.max())


def _widths(relative: Floats, size: float) -> Floats:
    return size * (0.25 + 1.1 * np.minimum(relative, 1))


def draw_outline(ax: Axes, flow: Flow, colour: str = "0.6") -> None:
    """Draw the boundary: a curve in 2D, and a stack of slices in 3D."""
    x, y = np.meshgrid(*flow.grid.axes[:2], indexing="ij")
    style: dict[str, Any] = {"levels": [0], "colors": colour, "zorder": 2}
    if flow.grid.ndim == 2:
        ax.contour(x, y, flow.level_set, linewidths=0.7, **style)
        return
    cut = np.flatnonzero((flow.level_set < 0).any(axis=(0, 1)))
    for k in cut[:: len(cut) // 14 + 1]:
        height = flow.grid.axes[2][k]
        ax.contour(x, y, flow.level_set[..., k], offset=height, linewidths=0.5, **style)


def draw_streams(
    ax: Any, result: Result, name: str, size: float = 1, where: Bools | None = None
) -> None:
    """Draw a field's streamlines inside the domain; `where` keeps them to some cells."""
    flow = result.flow
    vectors = flow.field(name) / speed_scale(flow)
    if where is not None:
        near = result.sampler[where[result.inside]].sum(axis=0) > 0
        vectors = vectors * near[:, None]
    if flow.grid.ndim == 3:
        _draw_3d(ax, *trace(result, vectors), size)
        return
    on_grid = flow.on_grid(vectors, 0)
    speed = np.linalg.norm(on_grid, axis=-1)
    hidden = (flow.level_set >= 0) | (speed < _FAINTEST)
    if hidden.all():
        return
    # Lines are as far apart along x as along y, whatever the shape of the grid.
    density = 1.25 * size**0.8 * np.array(flow.grid.shape) / np.sqrt(flow.grid.size)
    crowding = np.clip(np.sqrt(flow.grid.size / len(flow.piece)), 1, 2)
    lines = ax.streamplot(
        *flow.grid.axes,
        *(np.ma.array(on_grid[..., axis], mask=hidden).T for axis in (0, 1)),
        density=tuple(np.maximum(crowding * density, 0.2)),
        linewidth=_widths(speed.T, size),
        color=np.minimum(speed.T, 1),
        cmap=INK,
        norm=Normalize(0, 1),
        arrowsize=0.75 * size,
        minlength=0.06,
        maxlength=1.5,
        zorder=3,
    ).lines
    # A line's last step can cross the boundary.
    segments = np.reshape(lines.get_segments(), (-1, 2, 2))
    if len(segments):
        keep = flow.holds(segments[:, 0]) & flow.holds(segments[:, 1])
        widths, shades = np.asarray(lines.get_linewidth()), np.asarray(lines.get_array())
        lines.set(segments=segments[keep], linewidth=widths[keep], array=shades[keep])


def trace(result: Result, vectors: Floats) -> tuple[Floats, Floats]:
    """Follow a field from some cells. Return (lines, steps, d) points and their speeds.

    A line stays at its last point once it would leave the domain or the field fades.
    """
    flow = result.flow
    step = max(flow.grid.shape) * flow.grid.spacing / 110

    def heading(points: Floats) -> tuple[Floats, Floats]:
        here = np.nan_to_num(flow.sampler(points) @ vectors)
        speed = np.linalg.norm(here, axis=1)
        return step * safe_divide(here, speed[:, None]), speed

    path, speeds = [subsample(result.points[result.inside], _SEEDS)], []
    for _ in range(_STEPS):
        first, speed = heading(path[-1])
        ahead = path[-1] + heading(path[-1] + first / 2)[0]
        inside = flow.holds(ahead)
        path.append(np.where((inside & (speed >= _FAINTEST))[:, None], ahead, path[-1]))
        speeds.append(speed)
    lines = np.stack(path, axis=1)
    moved = (lines[:, 2] != lines[:, 1]).any(axis=1)
    return lines[moved], np.mean(speeds, axis=0)[moved]


def arrow_heads(lines: Floats) -> tuple[Floats, Floats]:
    """Return where each line ends, and its last step."""
    steps = np.diff(lines, axis=1)
    last = steps.any(axis=2).sum(axis=1) - 1
    return lines[:, -1], steps[np.arange(len(lines)), last]


def _draw_3d(ax: Any, lines: Floats, speeds: Floats, size: float) -> None:
    if not len(lines):
        return
    # Two barbs across the line of sight make each head.
    elevation, azimuth = np.radians([ax.elev, ax.azim])
    eye = [*(np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth)])), np.sin(elevation)]
    tips, steps = arrow_heads(lines)
    across = 0.6 * np.cross(steps, eye)
    heads = np.stack([tips - 1.3 * steps + across, tips, tips - 1.3 * steps - across], axis=1)
    style = {"colors": INK(np.minimum(speeds, 0.999)), "linewidths": _widths(speeds, 0.7 * size)}
    for segments in (lines, heads):
        ax.add_collection(Line3DCollection(segments, zorder=3, **style), autolim=False)
