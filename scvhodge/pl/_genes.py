"""`pl.genes`."""

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from scipy import ndimage

from scvhodge._arrays import safe_divide
from scvhodge._checks import check_integer
from scvhodge._derived.cycles import is_cyclic, main_cycle, phases
from scvhodge._errors import InputError
from scvhodge._genes import blocks
from scvhodge._store.rankings import gene_table, ranked_cells
from scvhodge._store.result import Result
from scvhodge._types import Floats
from scvhodge.pl import _canvas
from scvhodge.pl._cells import PHASE_TICKS
from scvhodge.pl._text import PLAIN_NAMES

_BINS, _SMOOTHING = 100, 3


def genes(
    adata: AnnData,
    *,
    component: str = "rotation",
    group: str | None = None,
    n_genes: int = 20,
    key: str = "hodge",
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Draw the top genes of :func:`scvhodge.tl.rank_genes` as a heatmap, ordered by peak.

    Rotation and its parts are drawn along the phase of the cycle with most cells. Other
    components, and rotation where there is no cycle, are drawn along cells in pseudotime order.

    Parameters
    ----------
    adata
        Cells with a ranking.
    component
        The component that was ranked.
    group
        One group of the ranking's `groupby`; by default all cells.
    n_genes
        How many genes.
    key
        The `key_added` of the decomposition.
    ax
        Axes to draw in.
    show
        ``False`` returns the Axes.
    """
    check_integer("n_genes", n_genes, 1)
    result = Result(adata, key)
    names = gene_table(result, component, group)["names"][:n_genes].tolist()
    if not names:
        raise InputError("None of the ranked genes is left. Run `scvhodge.tl.rank_genes` again.")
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
    columns = np.array([np.flatnonzero(adata.var_names == name)[0] for name in names])
    values = blocks.columns(result.require_expression(), cells, columns)
    profiles = _profiles(values, place / end, cyclic=cycle >= 0)
    order = np.argsort(profiles.argmax(axis=1), kind="stable")

    panel = _canvas.chart_axes(ax, 5.5, 0.17 * len(names) + 1.2)
    box = (0, end, len(names) - 0.5, -0.5)
    image = panel.imshow(
        profiles[order], "magma", aspect="auto", extent=box, interpolation="nearest"
    )
    _canvas.name_rows(panel, [names[i] for i in order], _canvas.SMALL)
    if cycle >= 0:
        panel.set_xticks(list(PHASE_TICKS.values()), list(PHASE_TICKS))
    panel.set_xlabel(label, fontsize=_canvas.LABEL)
    where = "" if group is None else f" in {group}"
    _canvas.title(panel, f"{PLAIN_NAMES[component]}: top genes{where}")
    bar = panel.figure.colorbar(image, ax=panel, shrink=0.6, pad=0.02, ticks=[0, 1])
    bar.set_label("Scaled expression", fontsize=_canvas.LABEL)
    return _canvas.finish(panel, show, ax)


def _profiles(values: Floats, place: Floats, *, cyclic: bool) -> Floats:
    """Smooth each gene along places in [0, 1], and scale it from 0 to 1: genes x bins."""
    bins, known = np.minimum((place * _BINS).astype(int), _BINS - 1), np.isfinite(values)

    def smooth(columns: Floats) -> Floats:
        sums = np.array([np.bincount(bins, column, _BINS) for column in columns.T])
        mode = "wrap" if cyclic else "constant"
        return np.asarray(ndimage.gaussian_filter1d(sums, _SMOOTHING, mode=mode, truncate=30))

    means = safe_divide(smooth(np.where(known, values, 0)), smooth(known.astype(float)))
    means -= means.min(axis=1, keepdims=True)
    return safe_divide(means, means.max(axis=1, keepdims=True))
