"""`pl.stability`."""

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from scvhodge._store.result import Result
from scvhodge.pl import _canvas
from scvhodge.pl._cells import Cells, dot
from scvhodge.pl._text import percent

_KINDS = {"resample": ("Random half", "#5b9bd5"), "bandwidth": ("All cells", "black")}


def stability(
    adata: AnnData, *, color: str | None = None, key: str = "hodge", show: bool | None = None
) -> NDArray[np.object_] | None:
    """Draw what :func:`scvhodge.tl.stability` found.

    The panels show rotation's share in each repeat, how often the topology and each cycle recur,
    and each cell's uncertainty in pseudotime.
    """
    result = Result(adata, key)
    table, flow = result.table("stability"), result.flow
    counts = result.table("stability", "summary").dropna(subset="persistence")
    cells = Cells.of(
        result, color or result.name_of("pseudotime_sd"), color or "Standard deviation"
    )
    figure = _canvas.new_figure(12, max(3, 3.8 * _canvas.aspect(result)))
    layout = figure.add_gridspec(1, 3, width_ratios=[1, 0.8, 1.4])
    shares, bars = (_canvas.chart_axes(figure.add_subplot(layout[i]), 0, 0) for i in (0, 1))

    stored = {"kind": "bandwidth", "bandwidth": flow.bandwidth, "rotation": flow.share("rotation")}
    table = pd.concat([table[list(stored)], pd.DataFrame([stored])])
    for kind, (_, colour) in _KINDS.items():
        rows = table[table["kind"] == kind].sort_values("bandwidth")
        style = "o-" if kind == "bandwidth" else "_"
        shares.plot(
            rows["bandwidth"], rows["rotation"], style, color=colour, ms=4 if "o" in style else 14
        )
    shares.set_ylim(0, min(1.6 * table["rotation"].max() + 0.01, 1.02))
    shares.yaxis.set_major_formatter(PercentFormatter(1))
    shares.set_xlabel("Bandwidth", fontsize=_canvas.LABEL)
    _canvas.legend(
        shares, {name: dot(colour) for name, colour in _KINDS.values()}, loc="lower left"
    )
    _canvas.title(shares, "Rotation's share of energy")

    drawn = bars.barh(range(len(counts)), counts["persistence"], 0.6, color="0.6")
    bars.bar_label(
        drawn, [percent(x) for x in counts["persistence"]], padding=3, fontsize=_canvas.SMALL
    )
    names = [
        name.capitalize() + ("" if name.startswith("cycle ") else f": {value:.0f}")
        for name, value in zip(counts["quantity"], counts["value"], strict=True)
    ]
    _canvas.name_rows(bars, names)
    bars.set_xlim(0, 1.2)
    bars.set_xticks([0, 0.5, 1], ["0%", "50%", "100%"])
    _canvas.title(bars, "Repeats that agree")

    panel = _canvas.map_axes(result, figure, layout[2])
    cells.draw(panel)
    _canvas.title(panel, "Uncertainty in pseudotime")
    cells.explain([panel])
    return _canvas.finish_all([shares, bars, panel], show)
