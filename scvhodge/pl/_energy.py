"""`pl.energy`."""

import numpy as np
from anndata import AnnData
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from scvhodge._derived.energy import energy_table
from scvhodge._store.result import Result
from scvhodge.pl import _canvas
from scvhodge.pl._text import PLAIN_NAMES, percent, ruled_out

#: Blues for the parts of the gradient, and oranges for those of rotation.
_COLOURS = {
    "normal_gradient": "#1b4f8a",
    "curly_gradient": "#5b9bd5",
    "normal_harmonic": "#bcd7ee",
    "tangential_curl": "#f5a54a",
    "tangential_harmonic": "#c8551b",
}


def energy(
    adata: AnnData,
    *,
    groupby: str | None = None,
    key: str = "hodge",
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Draw the energy shares of :func:`scvhodge.get.energy`, overall or stacked for each group.

    Blue components are differentiation, and orange ones rotation.
    """
    result = Result(adata, key)
    table = energy_table(result, groupby)
    if groupby is None:
        panel, shares = _canvas.chart_axes(ax, 5.5, 2.5), table.iloc[0][list(_COLOURS)]
        bars = panel.barh(range(len(shares)), shares, color=list(_COLOURS.values()))
        reasons = [ruled_out(result.flow, name) for name in _COLOURS]
        texts = [(r or percent(s)).replace("\n", " ") for r, s in zip(reasons, shares, strict=True)]
        panel.bar_label(bars, texts, padding=3, fontsize=_canvas.SMALL)
        _canvas.name_rows(panel, [PLAIN_NAMES[name] for name in _COLOURS])
    else:
        panel, start = _canvas.chart_axes(ax, 6.5, 0.3 * len(table) + 1.1), np.zeros(len(table))
        entries: dict[str, Artist] = {}
        for name, colour in _COLOURS.items():
            if not ruled_out(result.flow, name):
                panel.barh(range(len(table)), table[name], left=start, color=colour)
                start = start + table[name].to_numpy()
                entries[PLAIN_NAMES[name]] = Patch(color=colour)
        _canvas.name_rows(panel, list(table.index))
        _canvas.legend(panel, entries)
    panel.set_xlim(0, 1)
    panel.xaxis.set_major_formatter(PercentFormatter(1))
    panel.set_xlabel("Share of energy", fontsize=_canvas.LABEL)
    return _canvas.finish(panel, show, ax)
