"""`get.stages`."""

import pandas as pd
from anndata import AnnData

from scvhodge._cycles.stored.reading import stage_table
from scvhodge._results.result import Result


def stages(adata: AnnData, *, groupby: str | None = None, key: str = "hodge") -> pd.DataFrame:
    """Return the shares of cells that rest, and that are in G1, S and G2M.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.cycles` has run on, or a subset of them.
    groupby
        A column of `obs`, such as the cell type or the sample. To test a difference between
        conditions, use :func:`scvhodge.tl.compare`.
    key
        The `key_added` of the decomposition.

    Returns
    -------
    pandas.DataFrame
        One row, or one for each group with cells in the domain. `n_cells` counts the cells with a
        stage, and the shares `G0`, `G1`, `S` and `G2M` add up to 1. G0 means no sign of division.
        If no cell cycle was confirmed, no cell has a stage: the shares are NaN, with a warning.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.tl.cycles(adata, markers={"S": ["cycle_1"], "G2M": ["cycle_0"]})
    >>> svh.get.stages(adata, groupby="clusters")["G0"].idxmin()
    'Cycling'
    """
    return stage_table(Result(adata, key, subset_ok=True), groupby)
