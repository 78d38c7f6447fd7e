"""Single panels of the embedding: `pl.domain`, `pl.potential` and `pl.cycles`."""

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes

from scvhodge._store.inputs import labels
from scvhodge._store.result import Result
from scvhodge.pl import _canvas
from scvhodge.pl._cells import Cells, palette
from scvhodge.pl._streams import draw_outline, draw_streams


def domain(
    adata: AnnData,
    *,
    color: str | None = None,
    key: str = "hodge",
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Draw the domain's boundary, and cross out the cells near it that it leaves outside.

    The title counts the pieces and holes, on which the five components depend.
    """
    result = Result(adata, key)
    cells, panel = Cells.of(result, color), _canvas.single_map(result, ax)
    cells.draw(panel)
    draw_outline(panel, result.flow, "0.2")
    outside = (result.obs("status") == "outside").to_numpy()
    panel.scatter(*result.points[outside].T, marker="x", color="crimson", zorder=4, rasterized=True)
    names = [("piece", "pieces"), ("hole", "holes"), ("cavity", "cavities")]
    counts = [f"{n} {name[n != 1]}" for n, name in zip(result.flow.betti, names, strict=False)]
    covered = result.inside.sum() / (result.inside.sum() + outside.sum())
    _canvas.title(panel, f"{', '.join(counts)}; {covered:.1%} of cells inside")
    cells.explain([panel])
    return _canvas.finish(panel, show, ax)


def potential(
    adata: AnnData,
    *,
    color: str | None = None,
    groupby: str | None = None,
    key: str = "hodge",
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Draw the gradient's potential as pseudotime, with the streamlines that run down it.

    With `groupby`, a column of `obs`, draw the pseudotime of each group instead, earliest first:
    its median, its quartiles, and its 5th to 95th percentile.
    """
    result = Result(adata, key)
    if groupby is not None:
        return _canvas.finish(_pseudotime_by_group(result, groupby, ax), show, ax)
    cells = Cells.of(result, color or result.name_of("pseudotime"), color or "Pseudotime")
    panel = _canvas.single_map(result, ax)
    cells.draw(panel, alpha=0.7)
    draw_streams(panel, result, "gradient", 0.8)
    _canvas.title(panel, "Pseudotime from the gradient's potential")
    cells.explain([panel])
    return _canvas.finish(panel, show, ax)


def _pseudotime_by_group(result: Result, groupby: str, ax: Axes | None) -> Axes:
    groups = labels(result.adata, groupby, "groupby")
    by_group = result.obs("pseudotime").groupby(groups, observed=True)
    table = pd.concat([by_group.quantile(q) for q in (0.05, 0.25, 0.5, 0.75, 0.95)], axis=1)
    table = table.dropna().set_axis(["low", "q1", "median", "q3", "high"], axis=1)
    table, colours = table.sort_values("median"), palette(result, groupby)
    panel, rows = _canvas.chart_axes(ax, 5, 0.3 * len(table) + 1), np.arange(len(table))
    panel.hlines(rows, table["low"], table["high"], color="0.3", linewidth=1, zorder=1)
    fill = [colours[name] for name in table.index]
    panel.barh(rows, table["q3"] - table["q1"], 0.65, table["q1"], color=fill, zorder=2)
    panel.vlines(table["median"], rows - 0.325, rows + 0.325, color="black", linewidth=1, zorder=3)
    _canvas.name_rows(panel, list(table.index))
    panel.set_xlim(-0.02, 1.02)
    panel.set_xlabel("Pseudotime", fontsize=_canvas.LABEL)
    return panel


def cycles(
    adata: AnnData,
    *,
    color: str | None = None,
    key: str = "hodge",
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Draw the cycles that :func:`scvhodge.tl.cycles` found: their cells' phase and rotation."""
    result = Result(adata, key)
    table = result.table("cycles")
    default = result.name_of("phase") if len(table) else None
    cells, panel = (
        Cells.of(result, color or default, color or "Phase"),
        _canvas.single_map(result, ax),
    )
    cells.draw(panel, alpha=0.65)
    draw_streams(panel, result, "rotation", where=result.obs("cycle").notna().to_numpy())
    if len(table) == 1:
        text = f"One cycle: {table['n_cells'][0]:,} cells, support {table['support'][0]:.1f}"
    else:
        text = (
            f"{len(table)} cycles: {table['n_cells'].sum():,} cells" if len(table) else "No cycle"
        )
    _canvas.title(panel, text)
    cells.explain([panel])
    return _canvas.finish(panel, show, ax)
