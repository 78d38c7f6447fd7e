"""Marking the cell cycle's stages on an axis of phase, on a colour bar and in a plane."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes

from scvhodge._cycles.circle import wrap
from scvhodge._cycles.stages import STAGES
from scvhodge._cycles.stored.reading import stage_borders
from scvhodge._results.result import Result
from scvhodge._types import Floats
from scvhodge.pl._draw import canvas

_BORDER: dict[str, Any] = {"color": "0.25", "linestyles": ":", "linewidths": 1}
_LABEL: dict[str, Any] = {"ha": "center", "fontsize": canvas.SMALL, "fontweight": "bold"}
_LABEL["bbox"] = {"facecolor": "white", "alpha": 0.7, "edgecolor": "none", "pad": 1}


class Span(NamedTuple):
    """A stage, with the phases of its start and its middle."""

    name: str
    start: float
    middle: float


def stage_spans(result: Result, number: int) -> list[Span]:
    """Return a cycle's stages, of which only the stored cell cycle has any."""
    if "cycles" not in result.record or (starts := stage_borders(result, number)) is None:
        return []
    middles = wrap(starts + wrap(np.roll(starts, -1) - starts) / 2)
    return [Span(*span) for span in zip(STAGES, starts, middles, strict=True)]


def mark_on_axis(ax: Axes, spans: list[Span]) -> None:
    """Mark stages along the top of a chart against phase."""
    for span in spans:
        ax.vlines(span.start, 0, 1, transform=ax.get_xaxis_transform(), **_BORDER)
        ax.text(
            span.middle, 0.98, span.name, transform=ax.get_xaxis_transform(), va="top", **_LABEL
        )


def mark_on_bar(ax: Axes, spans: Sequence[Span]) -> None:
    """Mark stages on an upright colour bar of phase."""
    for span in spans:
        ax.axhline(span.start, color="white", linewidth=2)
        middle = np.clip(span.middle, 0.4, 2 * np.pi - 0.4)  # The name must stay on the bar.
        ax.text(0.5, middle, span.name, va="center", rotation=90, **_LABEL)


def mark_in_plane(ax: Axes, spans: list[Span], points: Floats) -> None:
    """Mark stages as sectors of the plane in which a cycle's cells have `points`."""
    places = (points @ [1, 1j])[np.isfinite(points).all(axis=1)]
    halo = [patheffects.withStroke(linewidth=4, foreground="white")]

    def among_cells(phase: float) -> complex:
        nearest = np.argsort(np.abs(np.angle(places * np.exp(-1j * phase))))[: len(places) // 20]
        return complex(np.median(np.abs(places[nearest])) * np.exp(1j * phase))

    for span in spans:
        border, label = 1.4 * among_cells(span.start), among_cells(span.middle)
        line = [0, border.real], [0, border.imag]
        ax.plot(*line, "k--", path_effects=halo, zorder=9, scalex=False, scaley=False)
        ax.text(label.real, label.imag, span.name, va="center", zorder=10, **_LABEL)
