"""The arguments that plots share. Each is defined, documented and checked here, and only here."""

# ruff: noqa: RUF009  (`_argument` returns a `dataclasses.field`.)

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.font_manager import font_scalings
from matplotlib.legend import Legend

from scvhodge import _report
from scvhodge._checks import check_choice, check_integer, check_positive
from scvhodge._errors import InputError
from scvhodge.pl._draw.colours import require_colour

FIGURE = ("title", "figsize")
GENES = ("layer", "use_raw", "gene_symbols")
LEGEND = ("legend_loc", "legend_fontsize")
CELLS = (
    *(*GENES, "groups", "palette", "cmap", "vmin", "vmax", "size", "alpha"),
    *(*LEGEND, *FIGURE, "frameon", "ncols"),
)
STREAMS = ("kind", "density", "linewidth", "arrow_size", "arrow_color")

_LEGEND_PLACES = ("auto", "right margin", "on data", "none", *Legend.codes)
#: At ten times the usual density, lines lie closer than they are wide.
_MAX_DENSITY = 10


def _argument(doc: str, default: Any = None) -> Any:
    return field(default=default, metadata={"doc": doc})


@dataclass
class Style:
    """The shared arguments of one call."""

    layer: str | None = _argument(
        'The layer that genes are read from, or ``"X"``. By default it is the expression that the '
        "decomposition uses, which is usually `Ms`."
    )
    use_raw: bool | None = _argument(
        "Whether genes are read from `adata.raw`. By default only those that `adata` lacks are."
    )
    gene_symbols: str | None = _argument("The column of `var` that holds the genes' names.")
    groups: Any = _argument("The categories to show in colour. Other cells are grey.")
    palette: Any = _argument(
        "The categories' colours: a list, a dict, a cycler or the name of a colour map. By default "
        "they are those stored in `uns`, or else scanpy's. R's colour names are understood."
    )
    cmap: Any = _argument("The colour map for numbers, or its name.")
    vmin: Any = _argument(
        'The lower end of the colour map: a number, a percentile such as ``"p1"``, a function of '
        "the values, or a list of these with one for each entry of `color`."
    )
    vmax: Any = _argument('The upper end of the colour map, like `vmin`; for instance ``"p99"``.')
    size: Any = _argument("The area of a cell's dot in square points, or an area for each cell.")
    alpha: float | None = _argument("The opacity of the cells, from 0 to 1.")
    legend_loc: Any = _argument(
        'Where categories are named: ``"right margin"``, ``"on data"``, one of Matplotlib\'s '
        'places such as ``"upper left"``, or ``"none"`` or ``None`` for nowhere.',
        "auto",
    )
    legend_fontsize: Any = _argument("The size of the categories' names.")
    title: Any = _argument("A title, or a list with one for each panel.")
    figsize: Any = _argument(
        "The figure's width and height in inches. As in scVelo, a list of colours or genes gets "
        "this much room for each entry."
    )
    frameon: bool | None = _argument("Whether to draw a frame round each panel.")
    ncols: int | None = _argument("The number of panels in a row.")
    kind: str = _argument(
        '``"stream"`` for streamlines, or ``"grid"`` for arrows on a grid.', "stream"
    )
    density: float = _argument("A factor on how closely lines or arrows lie, up to 10.", 1)
    linewidth: float = _argument("A factor on the width of lines.", 1)
    arrow_size: float = _argument("A factor on the size of arrowheads.", 1)
    arrow_color: Any = _argument("The colour of lines and arrows.", "black")

    def __post_init__(self) -> None:
        if self.legend_loc is None or self.legend_loc is False:
            self.legend_loc = "none"
        for name, default in DEFAULTS.items():
            if getattr(self, name) is None:  # scVelo's way of asking for the default.
                setattr(self, name, default)
        if isinstance(self.legend_loc, str) or self.legend_loc not in Legend.codes.values():
            check_choice("legend_loc", self.legend_loc, _LEGEND_PLACES)
        check_choice("kind", self.kind, ("stream", "grid"))
        check_positive("density", self.density, _MAX_DENSITY)
        require_colour(self.arrow_color, "arrow_color")
        _check_range("linewidth", self.linewidth)
        _check_range("arrow_size", self.arrow_size)
        if self.alpha is not None:
            _check_range("alpha", self.alpha, 1)
        if self.size is not None and not np.iterable(self.size):
            _check_range("size", self.size)
        if self.ncols is not None:
            check_integer("ncols", self.ncols, 1)
        if isinstance(self.legend_fontsize, str):
            check_choice("legend_fontsize", self.legend_fontsize, list(filter(None, font_scalings)))
        elif self.legend_fontsize is not None:
            check_positive("legend_fontsize", self.legend_fontsize)
        for name in ("use_raw", "frameon"):
            setattr(self, name, _as_flag(name, getattr(self, name)))
        if self.figsize is not None:
            if np.shape(self.figsize) != (2,):
                raise InputError(f"`figsize` is {self.figsize!r}. Pass (width, height) in inches.")
            for side in self.figsize:
                check_positive("figsize", side)

    def is_given(self, name: str) -> bool:
        """Tell whether an argument differs from its default."""
        value, default = getattr(self, name), DEFAULTS[name]
        return value is not default and not (np.isscalar(value) and value == default)

    def warn_unused(self, names: Iterable[str], reason: str) -> None:
        """Warn of those among some arguments that were given, since they have no effect."""
        given = [name for name in names if self.is_given(name) and getattr(self, name) is not False]
        if given:
            listed = ", ".join(f"`{name}`" for name in given)
            _report.warn(f"{listed} {'has' if len(given) == 1 else 'have'} no effect: {reason}.")


DEFAULTS = {argument.name: argument.default for argument in fields(Style)}
DOCS = {argument.name: argument.metadata["doc"] for argument in fields(Style)}


def _check_range(name: str, value: object, most: float = math.inf) -> None:
    """Refuse anything but a finite number from zero to `most`."""
    if not (isinstance(value, Real) and math.isfinite(value) and 0 <= float(value) <= most):
        span = "of at least 0" if most == math.inf else f"from 0 to {most:g}"
        raise InputError(f"`{name}` is {value!r}. Pass a number {span}.")


def _as_flag(name: str, value: object) -> bool | None:
    if value is not None and not isinstance(value, bool | np.bool_ | int):
        raise InputError(f"`{name}` is {value!r}. Pass True or False.")
    return None if value is None else bool(value)
