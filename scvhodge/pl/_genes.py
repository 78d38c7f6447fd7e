"""`pl.genes`."""

from typing import Any, NamedTuple

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes

from scvhodge._arrays import safe_divide
from scvhodge._checks import check_integer
from scvhodge._cycles.stored.reading import cycle_number, cycle_places, known_cycles, main_cycle
from scvhodge._errors import InputError
from scvhodge._genes import trends
from scvhodge._genes.stored_rankings import gene_table, ranked_cells, ranked_cycles
from scvhodge._lineages.stored.endpoints import lineage_time
from scvhodge._lineages.stored.fates import chosen_fates
from scvhodge._results.result import Result
from scvhodge._types import CYCLIC, Floats, Ints
from scvhodge.pl._draw import canvas
from scvhodge.pl._draw.arguments import prepare, takes
from scvhodge.pl._draw.colours import colour_map
from scvhodge.pl._draw.style import FIGURE, GENES
from scvhodge.pl._draw.text import PHASE_TICKS, PLAIN_NAMES

#: The smoothing, as a share of the axis. It is less than a trend's, to set near peaks apart.
_WIDTH = 0.03


class _Axis(NamedTuple):
    """The cells along the heatmap, with their places on it from 0 to 1 and their weights."""

    cells: Ints
    places: Floats
    weights: Floats | None = None
    is_phase: bool = False


@takes(*GENES, "cmap", *FIGURE)
def genes(
    adata: AnnData,
    *,
    component: str = "rotation",
    group: str | None = None,
    fate: str | None = None,
    cycle: str | int | None = None,
    n_genes: int = 20,
    key: str = "hodge",
    ax: Axes | None = None,
    show: bool | None = None,
    **options: Any,
) -> Axes | None:
    """Draw the top genes of :func:`scvhodge.tl.rank_genes` as a heatmap, ordered by peak.

    Rotation and its parts are drawn along the phase of the cycle with most cells. Other
    components, and rotation where there is no cycle, are drawn along cells in pseudotime order.

    Parameters
    ----------
    adata
        Cells with a ranking, or a subset of them.
    component
        The component that was ranked.
    group
        One group of the ranking's `groupby`; by default all cells.
    fate
        The fate that was ranked, in place of a component and a group. Its genes are drawn along
        the way to that fate, with each cell counted by its probability of it.
    cycle
        The cycle that was ranked, in place of those. It is the default if nothing else was ranked.
    n_genes
        How many genes.
    {shared}

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(1000), copy=True)
    >>> svh.tl.rank_genes(adata)
    >>> svh.pl.genes(adata, n_genes=5, show=False).get_xlabel()
    'Phase'
    """
    check_integer("n_genes", n_genes, 1)
    result, style = prepare(adata, key, options)
    cmap = colour_map("magma" if style.cmap is None else style.cmap)
    is_default = (component, group, fate, cycle) == ("rotation", None, None, None)
    if is_default and component not in result.record.get("ranked_genes", {}):
        cycle = next(iter(ranked_cycles(result)), None)
    table = gene_table(result, component, group, fate, cycle)
    if cycle is not None:
        title = f"Cycle {cycle}: top genes"
        cells, places = cycle_places(result, cycle_number(result, cycle))
        axis = _Axis(cells, np.angle(places) / (2 * np.pi) % 1, is_phase=True)
    elif fate is None:
        axis = _component_axis(result, component, group)
        title = f"{PLAIN_NAMES[component]}: top genes{'' if group is None else f' in {group}'}"
    else:
        axis = _fate_axis(result, fate)
        title = f"{fate}: top genes"
    # The table has warned of repeated names, which do not say which gene was ranked.
    names = table["names"].drop_duplicates(keep=False)[:n_genes].tolist()
    if not names or not len(axis.cells):
        raise InputError(
            "None of the ranked genes, or none of their cells, is left. "
            "Run `scvhodge.tl.rank_genes` again."
        )
    source = result.genes(style.layer, style.use_raw)
    row_names = names if style.gene_symbols is None else source.symbols(names, style.gene_symbols)
    values = source.read(names, axis.cells)
    curves = trends.smooth(values, axis.places, axis.weights, cyclic=axis.is_phase, width=_WIDTH)
    profiles = _from_0_to_1(curves.T)
    order = np.argsort(np.nan_to_num(profiles).argmax(axis=1), kind="stable")

    width, height = canvas.room_for_rows(row_names, row=0.17)
    panel = canvas.chart_axes(ax, 5 + width, 1.2 + height, style)
    box = (0, 2 * np.pi if axis.is_phase else 1, len(names) - 0.5, -0.5)
    image = panel.imshow(
        profiles[order], cmap, vmin=0, vmax=1, aspect="auto", extent=box, interpolation="nearest"
    )
    canvas.name_rows(panel, [row_names[row] for row in order])
    if axis.is_phase:
        panel.set_xticks(list(PHASE_TICKS.values()), list(PHASE_TICKS))
    label = "Phase" if axis.is_phase else "Cells in pseudotime order"
    panel.set_xlabel(label, fontsize=canvas.LABEL)
    canvas.title(panel, title)
    canvas.retitle([panel], style)
    bar = panel.figure.colorbar(image, ax=panel, shrink=0.6, pad=0.02, ticks=[0, 1])
    bar.set_label("Scaled expression", fontsize=canvas.SMALL)
    return canvas.finish(panel, show, ax)


def _component_axis(result: Result, component: str, group: str | None) -> _Axis:
    chosen = ranked_cells(result, component, group)
    if component in CYCLIC and (cycle := main_cycle(known_cycles(result), chosen)) is not None:
        return _Axis(cycle.cells, np.angle(cycle.places) / (2 * np.pi) % 1, is_phase=True)
    cells = np.flatnonzero(chosen)
    return _Axis(cells, result.obs("pseudotime").iloc[cells].rank(pct=True).to_numpy())


def _fate_axis(result: Result, fate: str) -> _Axis:
    """Order the cells on the way to a fate, each taking room by its probability."""
    time = lineage_time(result)
    probability = chosen_fates(result, fate).to_numpy()[:, 0]
    cells = np.flatnonzero(trends.on_course(time, probability))
    weights, order = probability[cells], np.argsort(time[cells], kind="stable")
    places = np.empty(len(cells))
    places[order] = np.cumsum(weights[order]) / weights.sum()
    return _Axis(cells, places, weights)


def _from_0_to_1(profiles: Floats) -> Floats:
    """Scale each row. A gap stays NaN, and a flat row becomes 0."""
    low = np.fmin.reduce(profiles, axis=1, keepdims=True)
    high = np.fmax.reduce(profiles, axis=1, keepdims=True)
    return safe_divide(profiles - low, high - low)
