"""`pl.stability`."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from scvhodge._results.result import Result
from scvhodge.pl._draw import canvas
from scvhodge.pl._draw.arguments import prepare, takes
from scvhodge.pl._draw.colouring import own_column
from scvhodge.pl._draw.legends import dot
from scvhodge.pl._draw.panels import charts_and_maps
from scvhodge.pl._draw.style import CELLS
from scvhodge.pl._draw.text import percent

_HALVES, _ALL = "#5b9bd5", "black"


@takes(*CELLS)
def stability(
    adata: AnnData,
    *,
    color: Any = None,
    key: str = "hodge",
    show: bool | None = None,
    **options: Any,
) -> NDArray[np.object_] | None:
    """Draw what :func:`scvhodge.tl.stability` found.

    The panels show rotation's share in each repeat, how often the topology and each cycle recur,
    and each cell's uncertainty in pseudotime.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.stability` has run on. For a subset of them, the two charts
        still describe the whole.
    {shared}

    Returns
    -------
    numpy.ndarray or None
        The Axes of the two charts and then of the cells, unless the figure is shown.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(1000), copy=True)
    >>> svh.tl.stability(adata, n_resamples=2)
    >>> len(svh.pl.stability(adata, show=False))
    3
    """
    result, style = prepare(adata, key, options)
    result.section("stability")  # It names the tool, if that has not run.
    title = "Uncertainty in pseudotime" if color is None else ""
    if color is None:
        color = own_column(result, "pseudotime_sd", "Standard deviation")
    axes = charts_and_maps(result, color, style, title, chart_widths=[3.7, 3.1])
    _draw_shares(axes[0], result)
    _draw_agreement(axes[1], result)
    canvas.retitle(axes, style)
    return canvas.finish(np.array(axes), show)


def _draw_shares(ax: Axes, result: Result) -> None:
    flow, table = result.flow, result.table("stability")
    stored = {"kind": "bandwidth", "bandwidth": flow.bandwidth, "rotation": flow.share("rotation")}
    table = pd.concat([table[list(stored)], pd.DataFrame([stored])]).sort_values("bandwidth")
    halves, whole = table[table["kind"] == "resample"], table[table["kind"] == "bandwidth"]
    ax.plot(halves["bandwidth"], halves["rotation"], "_", color=_HALVES, markersize=14)
    ax.plot(whole["bandwidth"], whole["rotation"], "o-", color=_ALL, markersize=4)
    ax.set_ylim(0, min(1.6 * table["rotation"].max() + 0.01, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel("Bandwidth", fontsize=canvas.LABEL)
    canvas.legend(ax, {"Random half": dot(_HALVES), "All cells": dot(_ALL)}, loc="lower left")
    canvas.title(ax, "Rotation's share of energy")


def _draw_agreement(ax: Axes, result: Result) -> None:
    counts = result.table("stability", "summary").dropna(subset="persistence")
    bars = ax.barh(range(len(counts)), counts["persistence"], 0.6, color="0.6")
    shares = [percent(share) for share in counts["persistence"]]
    ax.bar_label(bars, shares, padding=3, fontsize=canvas.SMALL)
    names = [
        name.replace("loops", "holes").capitalize()
        + ("" if name.startswith("cycle ") else f": {value:.0f}")
        for name, value in zip(counts["quantity"], counts["value"], strict=True)
    ]
    canvas.name_rows(ax, names)
    ax.set_xlim(0, 1.2)
    ax.set_xticks([0, 0.5, 1], ["0%", "50%", "100%"])
    canvas.title(ax, "Repeats that agree")
