"""`pl.endpoints` and `pl.fates`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from scvhodge._inputs.annotations.labels import as_labels
from scvhodge._lineages.stored.endpoints import doubted_places, stored_evidence
from scvhodge._lineages.stored.fates import chosen_fates
from scvhodge._results.result import Result
from scvhodge._types import Floats
from scvhodge.pl._draw import canvas, legends
from scvhodge.pl._draw.arguments import prepare, takes
from scvhodge.pl._draw.cells import palette
from scvhodge.pl._draw.colouring import Variable, colourings
from scvhodge.pl._draw.colours import Colour, spread_colours
from scvhodge.pl._draw.frame import Frame
from scvhodge.pl._draw.panels import Drawn, draw_panels
from scvhodge.pl._draw.streams import draw_field
from scvhodge.pl._draw.style import CELLS, STREAMS

_ROOT = (0.25, 0.25, 0.25, 1.0)
_MARKERS: dict[str, dict[str, Any]] = {
    "root": {"marker": "o", "markersize": 8},
    "terminal": {"marker": "*", "markersize": 13},
    "doubted": {"marker": "X", "markersize": 9},
    "missed": {"marker": "D", "markersize": 7, "markerfacecolor": "none"},
}
#: The kinds of evidence that bring doubt, with the sign that each gets if it is a branch's own.
_DOUBTS = {"unsupported": "†", "contradicted": "‡"}
#: How far a name lies from its marker, in inches.
_NAME_OFFSET = 0.11


@takes(*CELLS, *STREAMS)
def endpoints(
    adata: AnnData,
    *,
    color: Any = None,
    key: str = "hodge",
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    **options: Any,
) -> Drawn:
    """Draw the roots and ends of :func:`scvhodge.tl.endpoints` on the gradient's streamlines.

    A circle marks each root and a star each end. By default only their own cells are coloured.
    An end that the genes do not support has a cross instead, and its name says so. A dagger
    marks one that only its trunk supports. A candidate that narrowly failed is a hollow diamond.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.endpoints` has run on, or a subset of them.
    {shared}

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.tl.endpoints(adata, groupby="clusters")
    >>> svh.pl.endpoints(adata, show=False).get_title()
    '1 root, 2 ends'
    """
    result, style = prepare(adata, key, options)
    frame, regions = Frame(result), _regions(result)
    centres = {
        kind: {name: np.median(result.points[labels == name], axis=0) for name in labels.categories}
        for kind, labels in regions.items()
    }
    marks = [("root", name, place) for name, place in centres["root"].items()]
    evidence = stored_evidence(result)
    for name, place in centres["terminal"].items():
        path, branch = evidence.loc[name] if name in evidence.index else ("", "")
        if path in _DOUBTS:
            marks.append(("doubted", f"{name} ({path})", place))
        else:
            marks.append(("terminal", f"{name} {_DOUBTS.get(branch, '')}".rstrip(), place))
    signs = {text[-1:] for _, text, _ in marks}
    footnote = "  ".join(f"{sign} branch {word}" for word, sign in _DOUBTS.items() if sign in signs)
    marks += [("missed", f"{name}?", place) for name, place in doubted_places(result).items()]
    # The markers are named, unless the user has asked for the same names in a legend.
    are_named = color is not None or style.legend_loc == "auto"
    panels = colourings(result, _by_region(result, regions) if color is None else color, style)
    if color is None and are_named:
        style = replace(style, legend_loc="none")

    def overlay(panel: Axes) -> None:
        draw_field(panel, frame, "gradient", style)
        for kind, text, place in marks:
            ink: dict[str, Any] = {"color": "white", "markeredgecolor": "black", "zorder": 5}
            panel.plot(*place[:, None], **ink, **_MARKERS[kind])
            if are_named:
                _name_marker(panel, frame, place, text, style.legend_fontsize)
        if are_named and footnote:
            panel.annotate(
                footnote, (1, 0), xycoords="axes fraction", ha="right", fontsize=canvas.SMALL
            )

    n_roots, n_ends = len(centres["root"]), len(centres["terminal"])
    title = f"{n_roots} root{'s' * (n_roots != 1)}, {n_ends} end{'s' * (n_ends != 1)}"
    title += " in this subset" if frame.is_subset else ""
    n_doubted = sum(kind == "doubted" for kind, *_ in marks)
    title += f" ({n_doubted} not supported)" if n_doubted else ""
    return draw_panels(frame, panels, style, title, alpha=0.6, overlay=overlay, ax=ax, show=show)


def _regions(result: Result) -> dict[str, pd.Categorical]:
    """Return each cell's end and its root."""
    if all(result.name_of(kind) not in result.adata.obs.columns for kind in ("root", "terminal")):
        result.section("endpoints")  # It names the tool, if that has not run.
    ends = as_labels(result.obs("terminal")).remove_unused_categories()
    roots = as_labels(result.obs("root")).remove_unused_categories()
    names = [name if name.startswith("root") else f"{name} (root)" for name in roots.categories]
    return {"terminal": ends, "root": roots.rename_categories(names)}


def _by_region(result: Result, regions: dict[str, pd.Categorical]) -> Variable:
    ends, roots = regions["terminal"], regions["root"]
    colours = palette(result, result.name_of("terminal")) | dict.fromkeys(roots.categories, _ROOT)
    names = np.where(ends.isna(), np.asarray(roots, dtype=object), np.asarray(ends, dtype=object))
    return Variable(pd.Series(pd.Categorical(names, list(colours))), colours=colours)


def _name_marker(ax: Axes, frame: Frame, place: Floats, name: str, size: Any) -> None:
    """Write a name beside a marker, on the side where the picture has room for it."""
    right, up = (place - np.mean(frame.box, axis=0)) @ frame.screen / frame.sides
    side = "center" if abs(right) < 0.3 else "right" if right > 0 else "left"
    offset = np.copysign(_NAME_OFFSET * frame.inch(ax), -up) * frame.screen[:, 1]
    legends.name_place(ax, place + offset, name, size, ha=side, va="top" if up >= 0 else "bottom")


@takes(*CELLS)
def fates(
    adata: AnnData,
    *,
    fate: str | Sequence[str] | None = None,
    color: Any = None,
    key: str = "hodge",
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    **options: Any,
) -> Drawn:
    """Draw each cell's probability of each fate of :func:`scvhodge.tl.fates`, a panel for each.

    Cells that can reach no end are grey.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.fates` has run on, or a subset of them.
    fate
        The fate or fates to draw; by default all.
    color
        What to draw in further panels, before the fates: a column of `obs`, a gene, a value for
        each cell, or a list of these.
    {shared}

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.tl.endpoints(adata, groupby="clusters")
    >>> svh.tl.fates(adata)
    >>> sorted(ax.get_title() for ax in svh.pl.fates(adata, show=False))
    ['Fate A', 'Fate B']
    """
    result, style = prepare(adata, key, options)
    table = chosen_fates(result, fate)
    shown = [
        Variable(column, label=name, unit="Fate probability", span=(0, 1))
        for name, column in table.items()
    ]
    panels = colourings(result, color, style, extra=shown)
    return draw_panels(Frame(result), panels, style, "", alpha=0.9, ax=ax, show=show)


def fate_colours(result: Result) -> dict[str, Colour]:
    """Give each fate the colour that its end has in other plots."""
    colours = spread_colours(result.table("fates")["name"].tolist())
    column = str(result.section("fates")["column"])
    return colours | (palette(result, column) if column in result.adata.obs.columns else {})
