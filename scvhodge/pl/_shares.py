"""Charts of shares: `pl.energy` and `pl.stages`."""

from typing import Any

import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from scvhodge._cycles.stages import NAMES, STAGES
from scvhodge._cycles.stored.reading import stage_table
from scvhodge._decomposition.energy import energy_table
from scvhodge._results.result import Result
from scvhodge.pl._draw import canvas
from scvhodge.pl._draw.arguments import prepare, takes
from scvhodge.pl._draw.style import FIGURE, Style
from scvhodge.pl._draw.text import PLAIN_NAMES, percent, ruled_out

#: Blues for the parts of the gradient, and oranges for those of rotation.
_COLOURS = {
    "normal_gradient": "#1b4f8a",
    "curly_gradient": "#5b9bd5",
    "normal_harmonic": "#bcd7ee",
    "tangential_curl": "#f5a54a",
    "tangential_harmonic": "#c8551b",
}
#: Grey for rest, and then ever darker round the cycle.
_STAGE_COLOURS = dict(zip(NAMES, ["#d4d4d4", "#8fc1e3", "#f5a54a", "#a8321a"], strict=True))


@takes(*FIGURE)
def energy(
    adata: AnnData,
    *,
    groupby: str | None = None,
    key: str = "hodge",
    ax: Axes | None = None,
    show: bool | None = None,
    **options: Any,
) -> Axes | None:
    """Draw the energy shares of :func:`scvhodge.get.energy`.

    Blue components are differentiation, and orange ones rotation.

    Parameters
    ----------
    groupby
        A column of `obs`, to draw a stacked bar for each group. By default the shares are those
        of the whole domain, also for a subset.
    {shared}

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(1000), copy=True)
    >>> svh.pl.energy(adata, groupby="clusters", show=False).get_xlabel()
    'Share of energy'
    """
    result, style = prepare(adata, key, options)
    table, label = energy_table(result, groupby), "Share of energy"
    if groupby is None:
        panel = _draw_shares(result, table.iloc[0], ax, style)
        if result.is_subset:
            label += " overall, not of this subset"
    else:
        names = [name for name in _COLOURS if not ruled_out(result.flow, name)]
        colours = {PLAIN_NAMES[name]: _COLOURS[name] for name in names}
        panel = canvas.stacked_bars(table[names].rename(columns=PLAIN_NAMES), colours, ax, style)
    canvas.label_shares(panel, label)
    canvas.retitle([panel], style)
    return canvas.finish(panel, show, ax)


def _draw_shares(result: Result, shares: pd.Series, ax: Axes | None, style: Style) -> Axes:
    panel = canvas.chart_axes(ax, 5.5, 2.5, style)
    bars = panel.barh(range(len(_COLOURS)), shares[list(_COLOURS)], color=list(_COLOURS.values()))
    texts = [ruled_out(result.flow, name) or percent(shares[name]) for name in _COLOURS]
    texts = [text.replace("\n", " ") for text in texts]
    panel.bar_label(bars, texts, padding=3, fontsize=canvas.SMALL)
    canvas.name_rows(panel, [PLAIN_NAMES[name] for name in _COLOURS])
    return panel


@takes(*FIGURE)
def stages(
    adata: AnnData,
    *,
    groupby: str | None = None,
    key: str = "hodge",
    ax: Axes | None = None,
    show: bool | None = None,
    **options: Any,
) -> Axes | None:
    """Draw the shares of :func:`scvhodge.get.stages`: the cells that rest, and each stage.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.cycles` has run on, or a subset of them.
    groupby
        A column of `obs`, such as the cell type or the sample, to draw a bar for each group.
    {shared}

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.tl.cycles(adata, markers={"S": ["cycle_1"], "G2M": ["cycle_0"]})
    >>> svh.pl.stages(adata, groupby="clusters", show=False).get_xlabel()
    'Share of cells'
    """
    result, style = prepare(adata, key, options)
    table = stage_table(result, groupby)
    # Dividing cells come first, so that bars compare.
    shares = table[[*STAGES, NAMES[0]]].fillna(0)
    panel = canvas.stacked_bars(shares, _STAGE_COLOURS, ax, style)
    if not table["n_cells"].any():
        canvas.note(panel, "No cell cycle was confirmed")
    canvas.label_shares(panel, "Share of cells")
    canvas.retitle([panel], style)
    return canvas.finish(panel, show, ax)
