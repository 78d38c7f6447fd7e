"""`get.cycles`."""

import pandas as pd
from anndata import AnnData

from scvhodge._store.result import Result


def cycles(adata: AnnData, *, key: str = "hodge") -> pd.DataFrame:
    """Return the cycles that :func:`scvhodge.tl.cycles` found, strongest first.

    Returns
    -------
    pandas.DataFrame
        Indexed like ``obs["hodge_cycle"]``, with `n_cells`; `circulation`, the mean forward speed
        times the length of a typical turn, in the embedding's units; and `support`, the forward
        motion of the weakest half turn in standard errors, which is at least 2.7.
    """
    table = Result(adata, key).table("cycles")
    return table.set_axis(pd.Index(table.index.astype(str), name="cycle"))
