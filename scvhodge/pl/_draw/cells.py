"""Drawing cells in their colours, and explaining the colours."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.legend import Legend

from scvhodge import _report
from scvhodge._errors import InputError
from scvhodge._inputs.annotations.columns import for_each_cell, named_column
from scvhodge._inputs.annotations.labels import as_labels, stored_colours
from scvhodge._results.result import Result
from scvhodge._types import Floats, Ints
from scvhodge.pl._draw import canvas, legends
from scvhodge.pl._draw.colouring import GREY, Colouring
from scvhodge.pl._draw.colours import Colour, label_colours
from scvhodge.pl._draw.legends import dot
from scvhodge.pl._draw.stages import mark_on_bar
from scvhodge.pl._draw.style import Style
from scvhodge.pl._draw.text import PHASE_TICKS, literal

#: The most cells that a panel draws in colour, and the most in grey. More would only overlap.
MAX_CELLS = 50_000
#: Past this many categories, nobody can match colours to a legend, so it has to be asked for.
_MAX_LEGEND = 60
#: Past this many categories, names on the cells are written smaller.
_CROWDED = 20
#: In square points: what the dots of a usual panel add up to, and a dot's least and most area.
_INK, _AREAS = 50_000, (0.6, 40)


def palette(result: Result, column: str, given: Any = None) -> dict[str, Colour]:
    """Return a colour for each category of a column: as `given`, as stored, or scanpy's."""
    names = list(as_labels(named_column(result.adata, column, "color")).categories)
    return label_colours(names, stored_colours(result.adata, column), given)


class Cells:
    """The cells of a result in one colouring, in the embedding or at other `points`."""

    def __init__(
        self, result: Result, colouring: Colouring, style: Style, points: Floats | None = None
    ) -> None:
        self.points = result.points if points is None else points
        self.colouring, self.style = colouring, style
        self.areas: Floats | None = None
        if np.iterable(style.size):
            self.areas = _read_areas(result, style.size)

    @cached_property
    def rows(self) -> tuple[Ints, Ints]:
        """The plain cells and the coloured ones, each mixed so that no group hides another."""
        placed = np.logical_and.reduce([np.isfinite(column) for column in self.points.T])
        coloured, random = self.colouring.coloured(len(placed)), np.random.default_rng(0)
        plain_rows, coloured_rows = (
            random.choice(rows, min(len(rows), MAX_CELLS), replace=False)
            for rows in (np.flatnonzero(placed & ~coloured), np.flatnonzero(placed & coloured))
        )
        return plain_rows, coloured_rows

    def draw(self, ax: Any, alpha: float = 0.9, scale: float = 1, share: float = 1) -> None:
        """Scatter the cells, as one image in vector formats.

        `scale` is the panel's size against the usual one, and it draws a `share` of `MAX_CELLS`.
        """
        colouring, style = self.colouring, self.style
        plain, coloured = (rows[: round(share * MAX_CELLS)] for rows in self.rows)
        area = style.size
        if area is None:
            area = scale**2 * np.clip(_INK / max(len(plain) + len(coloured), 1), *_AREAS)
        options: dict[str, Any] = {"linewidths": 0, "rasterized": True, "zorder": 1}
        if not len(coloured) and colouring.plain == GREY:
            alpha = min(2 * alpha, 1)  # Pale grey would hardly show, and hides no lines.
        options["alpha"] = alpha if style.alpha is None else style.alpha
        if ax.name == "3d":
            options["depthshade"] = False

        def scatter(rows: Ints, **colours: Any) -> None:
            areas = area if self.areas is None else self.areas[rows]
            ax.scatter(*self.points[rows].T, s=areas, **colours, **options)

        if len(plain):
            scatter(plain, color=colouring.plain)
        if len(coloured) and colouring.codes is not None:
            colours = to_rgba_array(list(colouring.categories.values()))
            scatter(coloured, c=colours[colouring.codes[coloured]])
        elif colouring.values is not None and colouring.scale is not None:
            scale_of = {"cmap": colouring.scale.cmap, "norm": colouring.scale.norm}
            scatter(coloured, c=colouring.values[coloured], **scale_of)

    def centres(self) -> dict[str, Floats]:
        """Return the median place of each category's cells."""
        rows, codes = self.rows[1], self.colouring.codes
        if codes is None:
            return {}
        members = {name: rows[codes[rows] == n] for n, name in enumerate(self.colouring.categories)}
        return {name: np.median(self.points[m], axis=0) for name, m in members.items() if len(m)}

    def explain(
        self,
        axes: list[Axes],
        *,
        sized: bool = True,
        foot: bool = False,
        label: bool = True,
        extra: dict[str, Artist] | None = None,
    ) -> list[Legend]:
        """Add a colour bar or a legend to a row of panels, as `legends.add_legend` does.

        The legend begins with the `extra` entries. Without `label` the colour bar has no name.
        """
        categories, place = self.colouring.categories, self.style.legend_loc
        self._add_colour_bar(axes, label=label)
        if place == "on data":
            self._name_categories(axes)
            return []
        if place == "auto" and len(categories) > _MAX_LEGEND:
            _report.logger.warning(
                "%d categories are too many for a legend. Pass `groups` or `legend_loc`.",
                len(categories),
            )
            categories = {}
        style = self.style
        if self.colouring.scale is not None and place == "auto":
            style = replace(style, legend_loc="best")  # The colour bar has the margin.
        entries = (extra or {}) | {name: dot(colour) for name, colour in categories.items()}
        return legends.add_legend(axes[-1], entries, style, sized=sized, foot=foot)

    def _add_colour_bar(self, axes: list[Axes], *, label: bool) -> None:
        colouring = self.colouring
        if colouring.scale is None:
            return
        bar = axes[0].figure.colorbar(colouring.scale, ax=axes, shrink=0.6, aspect=22, pad=0.02)
        bar.set_label(colouring.unit or (colouring.label if label else ""), fontsize=canvas.SMALL)
        literal(bar.ax.yaxis.label)
        bar.ax.tick_params(labelsize=canvas.SMALL)
        if colouring.is_phase:
            bar.set_ticks(list(PHASE_TICKS.values()), labels=list(PHASE_TICKS))
            mark_on_bar(bar.ax, colouring.stages)

    def _name_categories(self, axes: list[Axes]) -> None:
        centres = self.centres()
        size = self.style.legend_fontsize or ("x-small" if len(centres) > _CROWDED else None)
        for ax in axes:
            for name, centre in centres.items():
                legends.name_place(ax, centre, name, size)


def _read_areas(result: Result, size: Any) -> Floats:
    if not isinstance(size, str):
        areas = for_each_cell(result.adata, size, "size")
        if areas.dtype.kind in "fiu" and not (areas < 0).any():
            return np.asarray(areas.to_numpy(dtype=float, na_value=np.nan))
    raise InputError("`size` must be an area of at least 0, or one such number for each cell.")
