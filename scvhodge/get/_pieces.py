"""`get.pieces`."""

import pandas as pd
from anndata import AnnData

from scvhodge._results.result import Result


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
