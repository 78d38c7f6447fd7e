"""`get.ranked_genes`."""

import pandas as pd
from anndata import AnnData

from scvhodge._store.rankings import gene_table
from scvhodge._store.result import Result


def ranked_genes(
    adata: AnnData, *, component: str = "rotation", group: str | None = None, key: str = "hodge"
) -> pd.DataFrame:
    """Return the genes that :func:`scvhodge.tl.rank_genes` ranked, best first.

    Parameters
    ----------
    adata
        Cells with a ranking.
    component
        The component that was ranked.
    group
        One group of its `groupby`; by default all cells.
    key
        The `key_added` of the decomposition.

    Returns
    -------
    pandas.DataFrame
        `names` and `scores`; `size`, the root mean square change in standard deviations per
        bandwidth travelled; and `share`, the component's part of the squared change. Rotation
        and its parts add `peak_phase`, on the cycle with most cells in the group, or NaN without
        one. The others add `direction` (1 up, -1 down) and `trend` (from -1 to 1; near 0 for a
        gene that rises and falls).
    """
    return gene_table(Result(adata, key), component, group)
