"""Maps of a decomposition: `pl.domain`, `pl.potential` and `pl.distortion`."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from scvhodge import _report
from scvhodge._checks import check_choice
from scvhodge._errors import InputError
from scvhodge._flow.metric import HALVING_OVERLAP
from scvhodge._inputs.annotations.columns import named_column
from scvhodge._inputs.annotations.labels import as_labels, labels
from scvhodge._results.result import Result
from scvhodge.pl._draw import canvas
from scvhodge.pl._draw.arguments import prepare, takes
from scvhodge.pl._draw.cells import palette
from scvhodge.pl._draw.colouring import (
    Variable,
    check_categories,
    chosen_groups,
    colourings,
    own_column,
)
from scvhodge.pl._draw.frame import Frame
from scvhodge.pl._draw.panels import Drawn, draw_panels
from scvhodge.pl._draw.streams import draw_field, draw_outline
from scvhodge.pl._draw.style import CELLS, FIGURE, STREAMS, Style

_TOPOLOGY = (("piece", "pieces"), ("hole", "holes"), ("cavity", "cavities"))
#: Each measure's unit, and the least range of its colours. Were the range always that of the
#: values, a faithful embedding would look as alarming as a bad one.
_MEASURES = {
    "distortion": ("Stretch; 1 is true to shape", 1, 3),
    "overlap": ("Share of variance at one place", 0, 2 * HALVING_OVERLAP),
}


@takes(*CELLS)
def domain(
    adata: AnnData,
    *,
    color: Any = None,
    key: str = "hodge",
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    **options: Any,
) -> Drawn:
    """Draw the domain's boundary, and cross out the cells near it that it leaves outside.

    The title counts the pieces and holes, on which the five components depend. This is the
    boundary that the solver uses. It lies further out than the outline in other plots, which
    follows the cells.

    Parameters
    ----------
    {shared}

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.pl.domain(adata, color="clusters", show=False).get_title()[:15]
    '1 piece, 1 hole'
    """
    result, style = prepare(adata, key, options)
    frame, flow = Frame(result, whole_domain=True), result.flow
    outside = (result.obs("status") == "outside").to_numpy()

    def overlay(panel: Axes) -> None:
        draw_outline(panel, flow.grid, flow.level_set, "0.2")
        crosses: dict[str, Any] = {"marker": "x", "color": "crimson", "rasterized": True}
        panel.scatter(*result.points[outside].T, zorder=4, **crosses)

    counts = [f"{n} {name[n != 1]}" for n, name in zip(flow.betti, _TOPOLOGY, strict=False)]
    covered = result.inside.sum() / max(result.inside.sum() + outside.sum(), 1)
    cells = "these cells" if frame.is_subset else "cells"
    title = f"{', '.join(counts)}; {covered:.1%} of {cells} inside"
    panels = colourings(result, color, style)
    return draw_panels(frame, panels, style, title, alpha=0.9, overlay=overlay, ax=ax, show=show)


@takes(*CELLS, *STREAMS)
def potential(
    adata: AnnData,
    *,
    color: Any = None,
    groupby: str | None = None,
    key: str = "hodge",
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    **options: Any,
) -> Drawn:
    """Draw the gradient's potential as pseudotime, with the streamlines that run down it.

    Parameters
    ----------
    groupby
        A column of `obs`. If it is given, each group's pseudotime is drawn as a box instead,
        earliest first: its median, its quartiles, and its 5th to 95th percentile. Of the other
        arguments, boxes take `groups`, `palette`, `alpha`, `title`, `figsize` and `frameon`.
    {shared}

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(1000), copy=True)
    >>> ax = svh.pl.potential(adata, groupby="clusters", show=False)
    >>> ax.get_yticklabels()[0].get_text()
    'Cycling'
    """
    result, style = prepare(adata, key, options)
    if groupby is not None:
        if color is not None and not (isinstance(color, str) and color == groupby):
            _report.warn(
                "`color` has no effect with `groupby`, which draws a box for each group. "
                "Pass `palette` to colour the boxes, or leave `groupby` out to draw cells."
            )
        return canvas.finish(_pseudotime_by_group(result, groupby, ax, style), show, ax)
    frame = Frame(result)
    if color is None:
        color = own_column(result, "pseudotime", "Pseudotime")
    return draw_panels(
        frame,
        colourings(result, color, style),
        style,
        "Pseudotime from the gradient's potential",
        alpha=0.5,
        overlay=lambda panel: draw_field(panel, frame, "gradient", style),
        ax=ax,
        show=show,
    )


def _pseudotime_by_group(result: Result, groupby: str, ax: Any, style: Style) -> Axes:
    labels(result.adata, groupby, "groupby")  # It refuses a column of measurements.
    groups = as_labels(named_column(result.adata, groupby, "groupby"))
    check_categories(style, list(groups.categories))
    used = {"groups", "palette", "alpha", "frameon", *FIGURE}
    style.warn_unused([n for n in (*CELLS, *STREAMS) if n not in used], "`groupby` draws boxes")

    cells = pd.DataFrame({"group": groups, "time": result.obs("pseudotime")}).dropna()
    times = {
        name: group["time"].to_numpy() for name, group in cells.groupby("group", observed=True)
    }
    names = sorted(chosen_groups(style, list(times)), key=lambda name: np.median(times[name]))
    if not names:
        raise InputError(
            f"No group of `obs[{groupby!r}]` has cells inside the domain. Choose other groups."
        )
    colours = palette(result, groupby, style.palette)
    width, height = canvas.room_for_rows(names)
    panel = canvas.chart_axes(ax, 4.2 + width, 1 + height, style)
    # Matplotlib renamed the argument that lays boxes down in version 3.10.
    lying: dict[str, Any] = {"orientation": "horizontal"}
    if mpl.__version_info__ < (3, 10):
        lying = {"vert": False}
    boxes = panel.boxplot(
        [times[name] for name in names],
        positions=range(len(names)),
        widths=0.65,
        whis=(5, 95),
        showfliers=False,
        showcaps=False,
        patch_artist=True,
        manage_ticks=False,
        medianprops={"color": "black"},
        whiskerprops={"color": "0.3"},
        **lying,
    )["boxes"]
    for box, name in zip(boxes, names, strict=True):
        box.set(facecolor=colours[name], linewidth=0, alpha=style.alpha)
    canvas.name_rows(panel, names)
    panel.set_xlim(-0.02, 1.02)
    panel.set_xlabel("Pseudotime", fontsize=canvas.LABEL)
    canvas.retitle([panel], style)
    return panel


@takes(*CELLS)
def distortion(
    adata: AnnData,
    *,
    measure: str | None = None,
    color: Any = None,
    key: str = "hodge",
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    **options: Any,
) -> Drawn:
    """Draw where the embedding is untrue to expression, for a result in expression space.

    *Distortion* is how many times more the picture stretches one direction than another. The
    decomposition corrects for it. *Overlap* is how far distinct states are drawn at one place.
    That cannot be corrected, so places above about 0.1 count for less and are less to be trusted.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.decompose` has run on with ``space="expression"``, or a
        subset of them.
    measure
        ``"distortion"`` or ``"overlap"`` to draw only that. By default each has a panel.
    color
        What to draw in further panels, before these: a column of `obs`, a gene, a value for each
        cell, or a list of these.
    {shared}

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.datasets.simulate(1000)
    >>> svh.tl.decompose(adata, space="expression", layers=False)
    >>> [ax.get_title() for ax in svh.pl.distortion(adata, show=False)]
    ['Distortion', 'Overlap']
    """
    if measure is not None:
        check_choice("measure", measure, _MEASURES)
    result, style = prepare(adata, key, options)
    if not result.in_expression_space:
        raise InputError(
            f"The result under {key!r} takes the embedding's lengths as they are, so it has not "
            "measured their distortion. Run `scvhodge.tl.decompose` with `space='expression'`."
        )
    shown = []
    for name in _MEASURES if measure is None else [measure]:
        values, (unit, low, high) = result.obs(name), _MEASURES[name]
        span = (low, max(high, values.quantile(0.995)))
        shown.append(Variable(values, label=name.capitalize(), unit=unit, span=span))
    panels = colourings(result, color, style, extra=shown)
    return draw_panels(Frame(result), panels, style, "", alpha=0.9, ax=ax, show=show)
