"""`get.comparison`."""

import pandas as pd
from anndata import AnnData

from scvhodge._store.result import Result


def comparison(adata: AnnData, *, key: str = "hodge") -> pd.DataFrame:
    """Return what :func:`scvhodge.tl.compare` found, a row for each condition and component.

    Returns
    -------
    pandas.DataFrame
        `group` and `component`; the energy `share` with its 95% interval from `low` to `high`;
        `pvalue`, for any difference in that share between the conditions, and `pvalue_adj`,
        adjusted for the seven shares; `overlap`, the part of the condition's cells in the shared
        region; and `n_samples`.
    """
    return Result(adata, key).table("comparison")
