"""Drawing outlines, streamlines and arrows, on one scale of speed for all fields of a result."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from scvhodge._arrays import safe_divide
from scvhodge._types import Floats
from scvhodge.dec import Grid
from scvhodge.pl._draw.colours import require_colour
from scvhodge.pl._draw.frame import Frame
from scvhodge.pl._draw.style import Style
from scvhodge.pl._draw.tracing import Field, Line, streamlines

# These were chosen by eye, on the pancreas and the simulation, for a panel of the usual size.
#: In inches: the distance between lines and between arrows, and the length of an arrowhead.
_LINE_SPACING, _ARROW_SPACING, _HEAD = 0.075, 0.14, 0.08
#: In points: the width of a line at no speed, and at the top of the scale.
_WIDTHS = 0.3, 1.25
#: Lines fade as they slow: shares of the scale of speed, and the opacity at each.
_FADING = (0, 0.3, 1), (0.2, 0.85, 1)
#: A line changes its width in this many steps, which is too fine to see and keeps its parts few.
_LEVELS = 16
#: A line gets an arrowhead for about this many of its points.
_POINTS_PER_HEAD = 20
#: How many slices outline a 3D domain.
_SLICES = 14


def draw_outline(
    ax: Axes, grid: Grid, level_set: Floats, colour: str, *, dashed: bool = False
) -> None:
    """Draw a level set's boundary: a curve in 2D, and a stack of slices in 3D."""
    if not (level_set < 0).any():
        return
    x, y = np.meshgrid(*grid.axes[:2], indexing="ij")
    style: dict[str, Any] = {"levels": [0], "colors": colour, "zorder": 2}
    style["linestyles"] = "dashed" if dashed else "solid"
    if grid.ndim == 2:
        ax.contour(x, y, level_set, linewidths=1.1 if dashed else 0.7, **style)
        return
    cut = np.flatnonzero((level_set < 0).any(axis=(0, 1)))
    for k in cut[:: len(cut) // _SLICES + 1]:
        ax.contour(x, y, level_set[..., k], offset=grid.axes[2][k], linewidths=0.4, **style)


def draw_field(
    ax: Axes, frame: Frame, name: str, style: Style, region: Floats | None = None
) -> None:
    """Draw a component or a sum where the cells are, or inside the level set `region`."""
    field = Field(frame.flow, name, frame.footprint if region is None else region)
    # Lines in a small panel are finer and closer, but less than in proportion.
    fineness = np.sqrt(frame.scale(ax))
    inch = frame.inch(ax) * fineness
    if style.kind == "grid":
        _draw_arrows(ax, frame, field, _ARROW_SPACING * inch / style.density, style, fineness)
        return
    lines = streamlines(field, _LINE_SPACING * inch / style.density, frame.screen)
    if lines:
        _draw_segments(ax, *_even_parts(lines), style, fineness)
        tips, directions, speeds = arrow_heads(lines)
        lengths = _HEAD * inch * (0.6 + 0.4 * np.minimum(speeds, 1))
        _draw_heads(ax, frame, tips, directions * lengths[:, None], speeds, style)


def ink(speeds: Floats, style: Style) -> Floats:
    """Return the colour at each speed, as red, green, blue and opacity."""
    colours = np.tile(require_colour(style.arrow_color, "arrow_color"), (len(speeds), 1))
    colours[:, 3] *= np.interp(speeds, *_FADING)
    return colours


def arrow_heads(lines: list[Line]) -> tuple[Floats, Floats, Floats]:
    """Return where the lines' arrowheads lie, their directions, and the speeds there."""
    places, steps, speeds = [], [], []
    for line in lines:
        n_heads = max(round(len(line.points) / _POINTS_PER_HEAD), 1)
        rows = ((np.arange(n_heads) + 0.5) / n_heads * len(line.points)).astype(int)
        places.append(line.points[rows])
        steps.append(line.points[rows + 1] - line.points[rows - 1])
        speeds.append(line.speeds[rows])
    directions = np.concatenate(steps)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return np.concatenate(places), directions, np.concatenate(speeds)


def _even_parts(lines: list[Line]) -> tuple[list[Floats], Floats]:
    """Cut lines into parts of about one speed, since a part has a single width and colour."""
    parts, speeds = [], []
    for line in lines:
        levels = np.ceil(np.minimum(line.speeds[:-1], 1) * _LEVELS)
        cuts = [0, *(np.flatnonzero(levels[1:] != levels[:-1]) + 1).tolist(), len(levels)]
        parts += [line.points[start : stop + 1] for start, stop in pairwise(cuts)]
        speeds.append((levels[cuts[:-1]] - 0.5) / _LEVELS)
    return parts, np.concatenate(speeds)


def _draw_segments(ax: Any, parts: Any, speeds: Floats, style: Style, fineness: float) -> None:
    widths = style.linewidth * fineness * np.interp(speeds, (0, 1), _WIDTHS)
    collection = Line3DCollection if ax.name == "3d" else LineCollection
    lines = collection(parts, colors=ink(speeds, style), linewidths=widths, zorder=3)
    ax.add_collection(lines, autolim=False)


def _draw_heads(
    ax: Any, frame: Frame, centres: Floats, along: Floats, speeds: Floats, style: Style
) -> None:
    """Draw triangles that are as long as the vectors `along`, and face the eye."""
    along = along * style.arrow_size
    right, up = frame.screen.T
    across = np.outer(along @ right, up) - np.outer(along @ up, right)
    across *= 0.38 * safe_divide(*np.linalg.norm([along, across], axis=2))[:, None]
    back = centres - along / 2
    corners = np.stack([centres + along / 2, back + across, back - across], axis=1)
    collection = Poly3DCollection if ax.name == "3d" else PolyCollection
    heads = collection(list(corners), facecolors=ink(speeds, style), linewidths=0, zorder=3)
    ax.add_collection(heads, autolim=False)


def _draw_arrows(
    ax: Any, frame: Frame, field: Field, spacing: float, style: Style, fineness: float
) -> None:
    """Draw arrows on a grid. The fastest are a little longer than the grid's spacing."""
    points = field.lattice(spacing, frame.screen)
    if not len(points):
        return
    directions, speeds = field.at(points)
    lengths = 1.15 * spacing * np.sqrt(np.minimum(speeds, 1))
    arrows = directions * lengths[:, None]
    if frame.ndim == 2:
        shaft = max(style.linewidth, 1e-3)  # Matplotlib measures heads in widths of the shaft.
        head = style.arrow_size / shaft
        sizes = {"headwidth": 4.5 * head, "headlength": 5 * head, "headaxislength": 4.5 * head}
        placing = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "middle", "zorder": 3}
        width = {"units": "inches", "width": 0.011 * fineness * shaft}
        ax.quiver(*points.T, *arrows.T, color=ink(speeds, style), **placing, **width, **sizes)
        return
    shafts = np.stack([points - arrows / 2, points + arrows / 4], axis=1)
    _draw_segments(ax, shafts, speeds, style, fineness)
    _draw_heads(ax, frame, points + 0.3 * arrows, 0.4 * arrows, speeds, style)
