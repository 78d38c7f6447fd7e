"""`get.stability`."""

import pandas as pd
from anndata import AnnData

from scvhodge._results.result import Result


def stability(adata: AnnData, *, summary: bool = False, key: str = "hodge") -> pd.DataFrame:
    """Return the repeats of :func:`scvhodge.tl.stability`, or a summary of them.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.stability` has run on.
    summary
        Whether to return a row for each quantity instead of one for each repeat.
    key
        The `key_added` of :func:`scvhodge.tl.decompose`.

    Returns
    -------
    pandas.DataFrame
        A row for each repeat: its `kind` (``"resample"`` or ``"bandwidth"``) and `bandwidth`; its
        numbers of `pieces`, `loops` and `cycles`; its energy shares; `pseudotime_correlation`,
        Spearman's with the stored pseudotime; and whether it found ``cycle 0``, ``cycle 1``, ...

        With ``summary=True``, a row for each of those quantities: its stored `value`, the range
        of the middle 95% of repeats from `low` to `high`, and for counts the `persistence`, the
        share of repeats that agree. `loops` counts the holes.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(1000), copy=True)
    >>> svh.tl.stability(adata, n_resamples=2)
    >>> svh.get.stability(adata)["kind"].value_counts().to_dict()
    {'bandwidth': 4, 'resample': 2}
    """
    result = Result(adata, key)
    if summary:
        return result.table("stability", "summary").set_index("quantity")
    return result.table("stability")
