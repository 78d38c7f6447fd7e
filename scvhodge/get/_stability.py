"""`get.stability`."""

import pandas as pd
from anndata import AnnData

from scvhodge._store.result import Result


def stability(adata: AnnData, *, summary: bool = False, key: str = "hodge") -> pd.DataFrame:
    """Return the repeats of :func:`scvhodge.tl.stability`, or a summary of them.

    Returns
    -------
    pandas.DataFrame
        A row for each repeat: its `kind` (``"resample"`` or ``"bandwidth"``) and `bandwidth`; its
        numbers of `pieces`, `loops` and `cycles`; its energy shares; `pseudotime_correlation`,
        Spearman's with the stored pseudotime; and whether it found ``cycle 0``, ``cycle 1``, ...

        With ``summary=True``, a row for each of those quantities: its stored `value`, the range
        of the middle 95% of repeats from `low` to `high`, and for counts the `persistence`, the
        share of repeats that agree.
    """
    result = Result(adata, key)
    if summary:
        return result.table("stability", "summary").set_index("quantity")
    return result.table("stability")
