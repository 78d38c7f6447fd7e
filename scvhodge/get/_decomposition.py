"""Tables of a decomposition: `get.energy`, `get.pieces` and `get.stability`."""

import pandas as pd
from anndata import AnnData

from scvhodge._decomposition.energy import energy_table
from scvhodge._results.result import Result


def energy(adata: AnnData, *, groupby: str | None = None, key: str = "hodge") -> pd.DataFrame:
    """Return each component's share of the flow's energy.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.decompose` has run on.
    groupby
        A column of `obs`. Without it the shares are integrals over the domain. With it they are
        sums over each group's cells: `gradient` and `rotation` are weighed against each other,
        and each is divided among its components. All groups are read from one pooled field, so
        groups that overlap in the embedding, such as conditions, draw a warning: compare those
        with :func:`scvhodge.tl.compare`.
    key
        The `key_added` of the decomposition.

    Returns
    -------
    pandas.DataFrame
        One row, or one for each group with cells in the domain. The five components add up to 1,
        and so do `gradient` and `rotation`.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.get.energy(adata, groupby="clusters")["rotation"].idxmax()
    'Cycling'
    """
    return energy_table(Result(adata, key), groupby)


def pieces(adata: AnnData, *, key: str = "hodge") -> pd.DataFrame:
    """Return the connected pieces of the domain, largest first, and how pseudotime joins them.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.decompose` has run on.
    key
        The `key_added` of the decomposition.

    Returns
    -------
    pandas.DataFrame
        Indexed like ``obs["hodge_piece"]``, with `n_cells`; `group`, within which pseudotime is
        comparable; and `joined_by`, which is ``"neighbours"``, ``"flow"`` or ``"none"``.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.get.pieces(adata).index.tolist()
    ['0']
    """
    return Result(adata, key).table("pieces").set_index("piece")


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
