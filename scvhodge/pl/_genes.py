"""`pl.genes`."""

from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes

from scvhodge import _report
from scvhodge._analyses import trends
from scvhodge._arrays import safe_divide
from scvhodge._checks import check_integer
from scvhodge._derived.cycles import is_cyclic, main_cycle, phases
from scvhodge._errors import InputError
from scvhodge._store.gene_values import GeneSource
from scvhodge._store.rankings import gene_table, ranked_cells
from scvhodge._types import Floats
from scvhodge.pl import _canvas
from scvhodge.pl._arguments import prepare, takes
from scvhodge.pl._colours import colour_map
from scvhodge.pl._style import FIGURE, GENES
from scvhodge.pl._text import PHASE_TICKS, PLAIN_NAMES

#: The smoothing, as a share of the axis. It is less than a trend's, to set near peaks apart.
_WIDTH = 0.03


@takes(*GENES, "cmap", *FIGURE)
def genes(
    adata: AnnData,
    *,
    component: str = "rotation",
    group: str | None = None,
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
    n_genes
        How many genes.
    {shared}

    Returns
    -------
    matplotlib.axes.Axes or None
        The Axes, unless the figure is shown.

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
    source = GeneSource(result, style.layer, style.use_raw)
    names = _drawable(source, gene_table(result, component, group)["names"].tolist(), n_genes)
    row_names = names if style.gene_symbols is None else source.symbols(names, style.gene_symbols)

    chosen, cycle = ranked_cells(result, component, group), -1
    if is_cyclic(component):
        codes, phase = phases(result)
        cycle = main_cycle(codes, chosen)
    if cycle >= 0:
        cells = np.flatnonzero(codes == cycle)
        place, end, label = phase[cells], 2 * np.pi, "Phase"
    else:
        cells = np.flatnonzero(chosen)
        place = result.obs("pseudotime").iloc[cells].rank(pct=True).to_numpy()
        end, label = 1, "Cells in pseudotime order"
    curves = trends.smooth(source.read(names, cells), place / end, cyclic=cycle >= 0, width=_WIDTH)
    profiles = _from_0_to_1(curves.T)
    order = np.argsort(np.nan_to_num(profiles).argmax(axis=1), kind="stable")

    width, height = _canvas.room_for_rows(row_names, row=0.17)
    panel = _canvas.chart_axes(ax, 5 + width, 1.2 + height, style)
    box = (0, end, len(names) - 0.5, -0.5)
    image = panel.imshow(
        profiles[order], cmap, vmin=0, vmax=1, aspect="auto", extent=box, interpolation="nearest"
    )
    _canvas.name_rows(panel, [row_names[row] for row in order])
    if cycle >= 0:
        panel.set_xticks(list(PHASE_TICKS.values()), list(PHASE_TICKS))
    panel.set_xlabel(label, fontsize=_canvas.LABEL)
    where = "" if group is None else f" in {group}"
    _canvas.title(panel, f"{PLAIN_NAMES[component]}: top genes{where}")
    _canvas.retitle([panel], style)
    bar = panel.figure.colorbar(image, ax=panel, shrink=0.6, pad=0.02, ticks=[0, 1])
    bar.set_label("Scaled expression", fontsize=_canvas.SMALL)
    return _canvas.finish(panel, show, ax)


def _drawable(source: GeneSource, ranked: list[str], n_genes: int) -> list[str]:
    """Return the best genes, without those whose name does not say which gene was ranked."""
    repeated = source.repeated()
    names = [name for name in ranked if name not in repeated][:n_genes]
    if skipped := sorted(repeated.intersection(ranked[:n_genes])):
        _report.warn(
            f"These names each stand for several genes, and are left out: {', '.join(skipped)}. "
            "Call `adata.var_names_make_unique()`, and run `scvhodge.tl.rank_genes` again."
        )
    if not names:
        raise InputError("None of the ranked genes is left. Run `scvhodge.tl.rank_genes` again.")
    return names


def _from_0_to_1(profiles: Floats) -> Floats:
    """Scale each row. A gap stays NaN, and a flat row becomes 0."""
    low = np.fmin.reduce(profiles, axis=1, keepdims=True)
    high = np.fmax.reduce(profiles, axis=1, keepdims=True)
    return safe_divide(profiles - low, high - low)
