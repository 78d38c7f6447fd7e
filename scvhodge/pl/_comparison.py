"""`pl.comparison`."""

import numpy as np
from anndata import AnnData
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from scvhodge._store.result import Result
from scvhodge.pl import _canvas
from scvhodge.pl._cells import Cells, dot, palette, spread_colours
from scvhodge.pl._text import PLAIN_NAMES, percent


def comparison(
    adata: AnnData, *, color: str | None = None, key: str = "hodge", show: bool | None = None
) -> NDArray[np.object_] | None:
    """Draw what :func:`scvhodge.tl.compare` found: shares with intervals, and where flows differ.

    The p-values are the adjusted ones. Grey cells lie outside the shared region.
    """
    result = Result(adata, key)
    table, groupby = result.table("comparison"), str(result.section("comparison")["groupby"])
    cells = Cells.of(
        result, color or result.name_of("difference"), color or "Difference / typical speed"
    )
    present = set(table.loc[table["share"] > 0, "component"])
    names = [name for name in PLAIN_NAMES if name in present]
    groups = list(dict.fromkeys(table["group"]))
    colours = spread_colours(groups)
    if groupby in adata.obs.columns:
        colours |= palette(result, groupby)

    figure = _canvas.new_figure(11, max(3.6, 4.6 * _canvas.aspect(result)))
    chart = _canvas.chart_axes(figure.add_subplot(121), 0, 0)
    for offset, group in zip(np.linspace(-0.17, 0.17, len(groups)), groups, strict=True):
        rows = table[table["group"] == group].set_index("component").loc[names]
        heights = np.arange(len(names)) + offset
        chart.hlines(heights, rows["low"], rows["high"], color=colours[group])
        chart.plot(rows["share"], heights, "o", color=colours[group], markersize=4, clip_on=False)
    for height, p in enumerate(rows["pvalue_adj"]):
        if np.isfinite(p):
            chart.text(1.02, height, f"p = {p:.2g}", va="center", fontsize=_canvas.SMALL)
    _canvas.name_rows(chart, [PLAIN_NAMES[name] for name in names])
    chart.set_xlim(0, 1)
    chart.xaxis.set_major_formatter(PercentFormatter(1))
    chart.set_xlabel("Share of energy, with 95% interval", fontsize=_canvas.LABEL)
    tested = table["pvalue"].notna().any()
    _canvas.title(chart, "Energy by condition" + ("" if tested else " (no samples, so no test)"))
    overlap = table.groupby("group")["overlap"].first()
    entries = {f"{g} ({percent(overlap[g])} of cells shared)": dot(colours[g]) for g in groups}
    _canvas.legend(figure, entries, loc="outside lower left", ncols=min(len(groups), 3))

    panel = _canvas.map_axes(result, figure, 122)
    cells.draw(panel)
    _canvas.title(panel, "Where the flows differ")
    cells.explain([panel])
    return _canvas.finish_all([chart, panel], show)
