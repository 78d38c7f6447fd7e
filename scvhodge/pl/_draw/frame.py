"""The window on the embedding that all panels of a figure share."""

from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import BboxBase

from scvhodge._errors import InputError
from scvhodge._flow.scale import bounds, subsample
from scvhodge._results.result import Result
from scvhodge._types import Floats
from scvhodge.pl._draw.footprint import footprint
from scvhodge.pl._draw.scene import Scene, best_angles, screen_axes
from scvhodge.pl._draw.text import literal

#: The blank round the picture, as a share of its longest side.
_MARGIN = 0.015
#: The flattest and the tallest panel, as height over width.
_ASPECTS = 0.35, 1.4
#: Dots and lines are sized for a usual panel, which has the area of a square of these inches.
_USUAL_SIDE = 3.2
_SCALES = 0.45, 1.3
#: The squares of coordinates beyond this would overflow.
_HUGE = 1e100


def inches(box: BboxBase, dpi: float) -> Floats:
    """Return the width and the height of a box that is measured in pixels."""
    return np.array([box.width / dpi, box.height / dpi])


def panel_inches(ax: Axes) -> Floats:
    """Return the width and the height of the place that some Axes have in their figure."""
    place = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    return inches(place, ax.figure.dpi)


class Frame:
    """Where a result's cells lie, and how they are looked at."""

    def __init__(self, result: Result, *, whole_domain: bool = False) -> None:
        self.result, self.flow = result, result.flow
        self.ndim = self.flow.grid.ndim
        self.is_subset = result.is_subset
        self._whole_domain = whole_domain

    @cached_property
    def cells(self) -> Floats:
        """The cells inside the domain."""
        return np.compress(self.result.inside, self.result.points, axis=0)

    @cached_property
    def footprint(self) -> Floats:
        """A level set on the grid that is negative where the cells are."""
        return footprint(self.flow, self.cells, whole=not self.is_subset)

    @cached_property
    def _shown(self) -> Floats:
        """Points that span the picture. Cells far from the domain are left out of it."""
        flow, others = self.flow, self.result.points[~self.result.inside]
        others = subsample(others[(np.abs(others) < _HUGE).all(axis=1)])
        region = flow.support if self._whole_domain else self.footprint < 0
        if not region.any():
            region = flow.support
        extremes = [pick(self.cells, axis=0) for pick in (np.argmin, np.argmax) if len(self.cells)]
        cells = [subsample(self.cells), *(self.cells[rows] for rows in extremes)]
        return np.vstack([flow.grid.points(region), *cells, others[flow.is_near(others)]])

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The lowest and the highest corner of the picture."""
        low, high = bounds(self._shown)
        margin = _MARGIN * (high - low).max() + self.flow.grid.spacing / 2
        return low - margin, high + margin

    @cached_property
    def _angles(self) -> tuple[float, float, float]:
        return best_angles(self._shown)

    @cached_property
    def screen(self) -> Floats:
        """The d x 2 matrix from the embedding to the picture's plane."""
        return np.eye(2) if self.ndim == 2 else screen_axes(*self._angles)

    @cached_property
    def sides(self) -> Floats:
        """The picture's width and height, in the embedding's unit."""
        low, high = self.box if self.ndim == 2 else bounds(self._shown @ self.screen)
        return high - low

    @property
    def aspect(self) -> float:
        """The height over the width that a panel should have."""
        return float(np.clip(self.sides[1] / self.sides[0], *_ASPECTS))

    def inch(self, ax: Axes) -> float:
        """Return about how much of the embedding one inch of a panel spans."""
        return float((self.sides / panel_inches(ax)).max())

    def scale(self, ax: Axes) -> float:
        """Return a panel's size against the usual one, by which dots and lines are scaled."""
        side = self.sides[0] * np.sqrt(self.aspect) / self.inch(ax)
        return float(np.clip(side / _USUAL_SIDE, *_SCALES))

    def add_axes(self, figure: Figure, place: Any = 111, frameon: bool | None = None) -> Axes:
        """Add a panel for the embedding to a figure."""
        if self.ndim == 2:
            return self.fit(figure.add_subplot(place), frameon)
        scene: Any = self.fit(figure.add_subplot(place, axes_class=Scene), frameon)
        corners = np.array(list(product(*np.transpose(self.box))))
        scene.hug(corners if frameon else self._shown)
        hugging: Axes = scene
        return hugging

    def fit(self, ax: Any, frameon: bool | None = None) -> Axes:
        """Set some Axes up to show the embedding."""
        if (ax.name == "3d") != (self.ndim == 3):
            raise InputError(
                f"The result is {self.ndim}D, and `ax` is not. Pass Axes made "
                f"{'without' if ax.name == '3d' else 'with'} `projection='3d'`, or none."
            )
        low, high = self.box
        for axis, start, stop in zip("xyz", low, high, strict=False):
            getattr(ax, f"set_{axis}lim")(start, stop)
            getattr(ax, f"set_{axis}ticks")([])
        if self.ndim == 2:
            ax.set_aspect("equal")
        else:
            ax.set_box_aspect(high - low)
            ax.set_proj_type("ortho")
            ax.view_init(*self._angles)
            ax.computed_zorder = False
        if not frameon:
            ax.set_axis_off()
        elif self.ndim == 2:
            self._name_axes(ax)
        framed: Axes = ax
        return framed

    def _name_axes(self, ax: Any) -> None:
        params = self.result.params
        for axis, dim in zip("xy", params["dims"], strict=True):
            literal(getattr(ax, f"set_{axis}label")(f"{params['basis']} {dim + 1}"))
