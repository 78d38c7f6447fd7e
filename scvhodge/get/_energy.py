"""`get.energy`."""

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
