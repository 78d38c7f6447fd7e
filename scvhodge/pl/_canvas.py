"""Making, framing and handing back Axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from scvhodge._errors import InputError
from scvhodge._flow.scale import bounds
from scvhodge._store.result import Result
from scvhodge._types import Floats
from scvhodge.pl._text import literal

TITLE, LABEL, SMALL = 11, 9, 8  # Font sizes.


def extent(result: Result) -> tuple[Floats, Floats]:
    """Return the corners of a box that holds the domain and the cells on its fringe."""
    flow, others = result.flow, result.points[~result.inside]
    others = others[(np.abs(others) < 1e100).all(axis=1)]
    vertices = flow.grid.points(flow.support)
    low, high = bounds(np.vstack([vertices, others[flow.is_near(others)]]))
    margin = 0.015 * (high - low).max()
    return low - margin, high + margin


def aspect(result: Result) -> float:
    """Return the height over the width that a panel of this embedding should have."""
    low, high = extent(result)
    return 0.8 if len(low) == 3 else float(np.clip((high - low)[1] / (high - low)[0], 0.35, 1.4))


def new_figure(width: float, height: float) -> Figure:
    """Open a figure, with its size in inches."""
    return plt.figure(figsize=(width, height), layout="constrained")


def map_axes(result: Result, figure: Figure, place: Any = 111) -> Axes:
    """Add a framed panel for the embedding to a figure."""
    ax: Axes = figure.add_subplot(place, projection="3d" if result.flow.grid.ndim == 3 else None)
    return _frame(result, ax)


def single_map(result: Result, ax: Axes | None) -> Axes:
    """Frame the user's Axes for the embedding, or make a figure with one panel."""
    if ax is None:
        return map_axes(result, new_figure(6.6, 5.2 * aspect(result) + 0.6))
    if (ax.name == "3d") != (result.flow.grid.ndim == 3):
        raise InputError(
            f"The result is {result.flow.grid.ndim}D, and `ax` is not. Pass Axes made "
            f"{'without' if ax.name == '3d' else 'with'} `projection='3d'`, or none."
        )
    return _frame(result, ax)


def _frame(result: Result, ax: Any) -> Axes:
    low, high = extent(result)
    for axis, start, stop in zip("xyz", low, high, strict=False):
        ax.set(**{f"{axis}lim": (start, stop), f"{axis}ticks": []})
    if len(low) == 2:
        ax.set_aspect("equal")
        ax.set_axis_off()
    else:
        ax.set_box_aspect(high - low, zoom=1.03)
        ax.computed_zorder = False
        _face_the_cells(ax, result.points[result.inside])
    framed: Axes = ax
    return framed


def _face_the_cells(ax: Any, points: Floats) -> None:
    """Look across the cells' longest direction, and as far as possible along their thinnest."""
    thin, _, long = np.linalg.eigh(np.cov(points.T))[1].T
    thin *= np.copysign(1, thin[2])
    across = np.array([-long[1], long[0]])
    x, y = across * np.copysign(1, across @ thin[:2])
    elevation = np.clip(np.degrees(np.arcsin(min(thin[2], 1))), 20, 60)
    ax.view_init(elev=elevation, azim=np.degrees(np.arctan2(y, x)) + 10)


def chart_axes(ax: Axes | None, width: float, height: float) -> Axes:
    """Style the user's Axes for a chart, or make a figure with one."""
    ax = new_figure(width, height).add_subplot() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=LABEL)
    ax.grid(False)
    return ax


def title(ax: Axes, text: str, size: float = TITLE) -> None:
    """Title a panel."""
    literal(ax.set_title(text, fontsize=size))


def note(ax: Axes, text: str) -> None:
    """Write across the middle of a panel."""
    box = {"facecolor": "white", "alpha": 0.8, "edgecolor": "none"}
    options: Any = {"ha": "center", "va": "center", "fontsize": LABEL, "color": "0.3", "bbox": box}
    Axes.text(ax, 0.5, 0.5, text, transform=ax.transAxes, zorder=10, **options)


def name_rows(ax: Axes, names: Sequence[str], size: float = LABEL) -> None:
    """Label rows 0, 1, ... from the top down."""
    ax.set_yticks(range(len(names)), names, fontsize=size)
    ax.set_ylim(len(names) - 0.5, -0.5)
    literal(*ax.get_yticklabels())


def legend(owner: Axes | Figure, entries: dict[str, Artist], **options: Any) -> None:
    """Add a legend, by default beside the panel."""
    if isinstance(owner, Axes) and "loc" not in options:
        options |= {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    # matplotlib hides labels that begin with an underscore, so the names go in afterwards.
    blanks = [" "] * len(entries)
    box = owner.legend(list(entries.values()), blanks, frameon=False, fontsize=LABEL, **options)
    for text, name in zip(box.get_texts(), entries, strict=True):
        text.set_text(name)
    literal(*box.get_texts())


def finish(ax: Axes, show: bool | None, given: Axes | None) -> Axes | None:
    """Show a single panel or return it."""
    if show or (show is None and given is None):
        plt.show()
        return None
    return ax


def finish_all(axes: Sequence[Axes], show: bool | None) -> NDArray[np.object_] | None:
    """Show several panels or return them."""
    return None if finish(axes[0], show, None) is None else np.array(axes, dtype=object)
