"""Colouring and drawing cells."""

from dataclasses import dataclass, field
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm, Normalize, to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from scvhodge._errors import MissingKeyError
from scvhodge._flow.scale import subsample
from scvhodge._genes import blocks
from scvhodge._store import keys
from scvhodge._store.inputs import obs_column
from scvhodge._store.result import Result
from scvhodge._types import Floats, Ints
from scvhodge.pl import _canvas
from scvhodge.pl._text import literal

GREY = "0.82"
MAX_CELLS = 50_000
_MAX_LEGEND = 60
PHASE_TICKS = {"0": 0, "π/2": np.pi / 2, "π": np.pi, "3π/2": 1.5 * np.pi, "2π": 2 * np.pi}


def palette(result: Result, column: str) -> dict[str, Any]:
    """Return a colour for each category: those in `uns` if they fit, as scanpy stores them."""
    names = [str(c) for c in pd.Categorical(obs_column(result.adata, column, "color")).categories]
    stored = np.asarray(result.adata.uns.get(keys.colours(column), [])).tolist()
    if len(stored) < len(names):
        return spread_colours(names)
    return {name: to_rgba(colour) for name, colour in zip(names, stored, strict=False)}


def spread_colours(names: list[str]) -> dict[str, Any]:
    """Give each name a colour of its own."""
    if len(names) <= 20:
        colours = mpl.colormaps["tab10" if len(names) <= 10 else "tab20"](np.arange(len(names)))
    else:
        colours = mpl.colormaps["turbo"](np.arange(len(names)) * 0.618 % 1)
    return {name: tuple(colour) for name, colour in zip(names, colours, strict=True)}


@dataclass
class Cells:
    """The cells to draw, in a mixed order so that no group hides another, and their colours."""

    points: Floats
    codes: Ints  # Each cell's place in `categories`, or -1 for grey.
    label: str = ""
    categories: dict[str, Any] = field(default_factory=dict)
    scale: ScalarMappable | None = None
    values: Floats | None = None

    @classmethod
    def of(cls, result: Result, color: str | None, label: str | None = None) -> "Cells":
        """Colour cells by a column of `obs` or by a gene; grey for None."""
        rows = np.flatnonzero(np.isfinite(result.points).all(axis=1))
        rows = np.random.default_rng(0).permutation(subsample(rows, MAX_CELLS))
        cells = cls(result.points[rows], np.full(len(rows), -1), label or color or "")
        if color is None:
            return cells
        column = _column(result, color, rows)
        if column.dtype.kind in "fiu":
            cells.values = column.to_numpy(dtype=float, na_value=np.nan)
            cells.scale = _scale(color, cells.values)
        else:
            cells.categories = palette(result, color)
            cells.codes = pd.Index(list(cells.categories)).get_indexer(column.astype(str))
        return cells

    def draw(self, ax: Any, alpha: float = 0.9, size: float = 1) -> None:
        """Scatter the cells, as one image in vector formats."""
        area = size * float(np.clip(50_000 / len(self.points), 0.6, 40))
        options: dict[str, Any] = {"depthshade": False} if ax.name == "3d" else {}
        if self.scale is None:
            options["c"] = to_rgba_array([*self.categories.values(), GREY])[self.codes]
        else:
            options |= {"c": self.values, "cmap": self.scale.cmap, "norm": self.scale.norm}
        style: dict[str, Any] = {"s": area, "linewidths": 0, "rasterized": True, "zorder": 1}
        if self.values is not None and (unknown := ~np.isfinite(self.values)).any():
            ax.scatter(*self.points[unknown].T, color=GREY, **{**style, "s": area / 3})
        ax.scatter(*self.points.T, alpha=alpha, **style, **options)

    def explain(self, axes: list[Axes], figure: Figure | None = None) -> None:
        """Add a colour bar or a legend: beside the last panel, or along the foot of a figure."""
        if self.scale is not None:
            owner = axes[0].figure
            bar = owner.colorbar(self.scale, ax=axes, shrink=0.6, aspect=22, pad=0.02)
            bar.set_label(self.label, fontsize=_canvas.LABEL)
            literal(bar.ax.yaxis.label)
            bar.ax.tick_params(labelsize=_canvas.SMALL)
            if self.scale.cmap.name == "hsv":
                bar.set_ticks(list(PHASE_TICKS.values()), labels=list(PHASE_TICKS))
        elif 0 < len(self.categories) <= _MAX_LEGEND:
            entries = {name: dot(colour) for name, colour in self.categories.items()}
            if figure is None:
                _canvas.legend(axes[-1], entries, ncols=len(entries) // 16 + 1, handletextpad=0)
            else:
                columns = min(len(entries), max(int(figure.get_figwidth() / 1.3), 1))
                options = {"ncols": columns, "handletextpad": 0, "columnspacing": 1}
                _canvas.legend(figure, entries, loc="outside lower center", **options)


def dot(colour: Any, marker: str = "o") -> Artist:
    """Make a legend's marker."""
    return Line2D([], [], marker=marker, linestyle="", color=colour, markersize=6)


def _column(result: Result, name: str, rows: Ints) -> pd.Series:
    adata = result.adata
    if name in adata.obs.columns:
        return obs_column(adata, name, "color").iloc[rows]
    gene = np.flatnonzero(adata.var_names == name)[:1]
    if not len(gene):
        raise MissingKeyError(
            f"`color` is {name!r}, which is neither a gene nor a column of `adata.obs`. "
            f"The columns are: {', '.join(map(str, adata.obs.columns))}."
        )
    everyone = np.arange(adata.n_obs)
    return pd.Series(blocks.columns(result.require_expression(), everyone, gene)[rows, 0])


def _scale(name: str, values: Floats) -> ScalarMappable:
    """Pick a cyclic map for phase, a centred one for signed values, and else a rising one."""
    known = values[np.isfinite(values)]
    low, high = np.quantile(known, [0.005, 0.995]) if len(known) else (0, 1)
    if name.endswith("phase") and low >= 0 and high <= 2 * np.pi:
        colours, norm = "hsv", Normalize(0, 2 * np.pi)
    elif low < 0 < high or (low < 0 and name.endswith(("_curl", "_divergence"))):
        colours, norm = "RdBu_r", CenteredNorm(halfrange=max(-low, high))
    elif name.endswith(("_pseudotime", "_rotation_share")):
        colours, norm = "viridis", Normalize(0, 1)
    else:
        colours, norm = "viridis", Normalize(low, high if high > low else low + 1)
    return ScalarMappable(norm, mpl.colormaps[colours])
