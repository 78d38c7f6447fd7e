"""Choosing colours: a palette for labels, and a colour map with its limits for numbers."""

import itertools
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import matplotlib as mpl
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import (
    CSS4_COLORS,
    CenteredNorm,
    Colormap,
    Normalize,
    is_color_like,
    to_rgba,
)

from scvhodge import _imports, _report
from scvhodge._errors import InputError
from scvhodge._inputs.annotations.columns import label_text
from scvhodge._types import Floats
from scvhodge.pl._draw.r_colours import R_COLOURS

Colour: TypeAlias = tuple[float, float, float, float]

#: The share of cells at each end that may lie beyond the colour map, unless limits are given.
_OUTLIERS = 0.005
#: Steps of this share of a colour map never repeat, and keep neighbours apart.
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def read_colour(colour: Any) -> Colour | None:
    """Read a colour as Matplotlib or R writes it, or return None if it is none."""
    if isinstance(colour, bytes):
        colour = label_text(colour)
    if isinstance(colour, str) and not is_color_like(colour):
        colour = colour.replace(" ", "").lower()  # R allows "Dodger Blue".
        colour = R_COLOURS.get(colour, colour)
    return to_rgba(colour) if is_color_like(colour) else None


def require_colour(colour: Any, argument: str) -> Colour:
    """Read a colour that the user passed."""
    known = read_colour(colour)
    if known is None:
        raise InputError(
            f"`{argument}` has {colour!r}, which is not a colour. "
            "Pass a name that Matplotlib or R knows, or a code such as '#1f77b4'."
        )
    return known


def is_colour_name(name: str) -> bool:
    """Tell whether a name can only mean a colour. Matplotlib's "C3" or "b" could be a gene."""
    return name in CSS4_COLORS or name in R_COLOURS or (name[:1] == "#" and is_color_like(name))


def spread_colours(names: Sequence[str]) -> dict[str, Colour]:
    """Give each name a colour of its own: the one that scanpy would, as far as its palettes go."""
    colours = mpl.rcParams["axes.prop_cycle"].by_key().get("color", [])
    if len(names) > len(colours):
        palettes = _imports.load("scanpy").pl.palettes
        choices = (palettes.default_20, palettes.default_28, palettes.default_102)
        colours = next((choice for choice in choices if len(choice) >= len(names)), [])
    if len(names) > len(colours):
        colours = mpl.colormaps["turbo"](np.arange(len(names)) * _GOLDEN_RATIO % 1)
    return {name: to_rgba(colour) for name, colour in zip(names, colours, strict=False)}


def label_colours(
    names: Sequence[str], stored: dict[str, Any] | list[Any], palette: Any = None
) -> dict[str, Colour]:
    """Colour labels by the user's palette, or else as stored, or else as scanpy would."""
    given = {} if palette is None else _from_palette(names, palette)
    if len(given) == len(names):
        return given
    colours = _from_stored(names, stored) | given
    if len(colours) == len(names):
        return {name: colours[name] for name in names}
    # Each colour that is taken displaces at most one of the defaults, so enough are left.
    defaults = spread_colours(names).values()
    spare = itertools.cycle([c for c in defaults if c not in colours.values()] or defaults)
    return {name: colours.get(name) or next(spare) for name in names}


def _from_stored(names: Sequence[str], stored: dict[str, Any] | list[Any]) -> dict[str, Colour]:
    if not len(stored):
        return {}
    if isinstance(stored, list):
        # A list that is too short was made for other categories, so its order says nothing.
        stored = dict(zip(names, stored, strict=False)) if len(stored) >= len(names) else {}
    colours = {name: read_colour(stored.get(name)) for name in names}
    if lacking := [name for name, colour in colours.items() if colour is None]:
        _report.logger.warning(
            "The colours in `uns` give no valid one for %d of %d categories, such as %r. "
            "These get default colours.",
            *(len(lacking), len(names), lacking[0]),
        )
    return {name: colour for name, colour in colours.items() if colour is not None}


def _from_palette(names: Sequence[str], palette: Any) -> dict[str, Colour]:
    if isinstance(palette, Mapping) or hasattr(palette, "to_dict"):
        given = {label_text(name): require_colour(c, "palette") for name, c in palette.items()}
        return {name: given[name] for name in names if name in given}
    if isinstance(palette, Colormap) or (isinstance(palette, str) and palette in mpl.colormaps):
        palette = mpl.colormaps.get_cmap(palette)(np.linspace(0, 1, len(names)))
    elif hasattr(palette, "by_key"):  # A cycler.
        palette = palette.by_key().get("color", [])
    elif isinstance(palette, str) and read_colour(palette) is not None:
        palette = [palette]
    listed = list(palette) if np.iterable(palette) and not isinstance(palette, str) else []
    if not listed:
        raise InputError(
            f"`palette` is {palette!r}. Pass a list or a dict of colours, or the name of one of "
            "Matplotlib's colour maps, such as 'tab20'."
        )
    if len(listed) < len(names):
        _report.logger.warning(
            "`palette` has %d colours for %d categories, so they repeat.", len(listed), len(names)
        )
    colours = [require_colour(colour, "palette") for colour in listed]
    return dict(zip(names, itertools.cycle(colours)))


def colour_map(cmap: Any) -> Colormap:
    """Return the colour map that the user named, or Matplotlib's present default for None."""
    try:
        return mpl.colormaps.get_cmap(cmap)
    except (ValueError, TypeError):
        raise InputError(
            f"`cmap` is {cmap!r}. Pass one of Matplotlib's colour maps, such as 'magma'."
        ) from None


def is_phase(name: str, values: Floats) -> bool:
    """Tell whether values are angles from 0 to 2π."""
    return name.endswith("phase") and not ((values < 0) | (values > 2 * np.pi)).any()


def number_scale(
    name: str,
    values: Floats,
    cmap: Any = None,
    limits: tuple[Any, Any] = (None, None),
    span: tuple[float, float] | None = None,
) -> ScalarMappable:
    """Pick a cyclic map for phase, a centred one for signed values, and else a rising one.

    `cmap` and `limits` are the user's, and overrule that. `span` is the values' natural range.
    """
    known = values[np.isfinite(values)]
    low, high = _usual_range(known)
    vmin, vmax = _limit("vmin", limits[0], known), _limit("vmax", limits[1], known)
    default = None
    if span is not None:
        low, high = span
    elif is_phase(name, known):
        default, low, high = "hsv", 0, 2 * np.pi
    elif name.endswith(("_pseudotime", "_rotation_share")):
        low, high = 0, 1
    elif low < 0 < high or (low < 0 and name.endswith(("_curl", "_divergence"))):
        low, high = -max(-low, high), max(-low, high)
        if vmin is None and vmax is None:
            norm = CenteredNorm(halfrange=high)
            return ScalarMappable(norm, colour_map("RdBu_r" if cmap is None else cmap))
        # White would be read as zero, so the map is centred only if the limits are.
        if (low if vmin is None else vmin) == -(high if vmax is None else vmax):
            default = "RdBu_r"
    if vmin is not None and vmax is not None and vmin > vmax:
        raise InputError(f"`vmin` is {vmin:g}, above `vmax` at {vmax:g}. Swap them.")
    low, high = low if vmin is None else vmin, high if vmax is None else vmax
    if low >= high:  # Constant values, or one limit beyond all of them.
        low, high = (high - 1, high) if vmin is None and high < low else (low, low + 1)
    return ScalarMappable(Normalize(low, high), colour_map(default if cmap is None else cmap))


def _usual_range(known: Floats) -> tuple[float, float]:
    if not len(known):
        return 0, 1
    low, high = np.quantile(known, [_OUTLIERS, 1 - _OUTLIERS])
    # A gene that only a few cells express is all outliers.
    return (low, high) if low < high else (known.min(), known.max())


def _limit(argument: str, limit: Any, known: Floats) -> float | None:
    if limit is None:
        return None
    percentile = isinstance(limit, str) and re.fullmatch(r"p(\d+\.?\d*|\.\d+)", limit)
    if percentile and float(percentile[1]) <= 100:
        return float(np.percentile(known, float(percentile[1]))) if len(known) else None
    number = limit(known) if callable(limit) else limit
    if not (isinstance(number, Real) and np.isfinite(float(number))):
        raise InputError(
            f"`{argument}` is {limit!r}. Pass a number, a percentile from 'p0' to 'p100', "
            "or a function that returns a number."
        )
    return float(number)
