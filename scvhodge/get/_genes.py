"""`get.ranked_genes`."""

import pandas as pd
from anndata import AnnData

from scvhodge._genes.stored_rankings import gene_table
from scvhodge._results.result import Result


def ranked_genes(
    adata: AnnData,
    *,
    component: str = "rotation",
    group: str | None = None,
    fate: str | None = None,
    cycle: str | int | None = None,
    key: str = "hodge",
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
    fate, cycle
        The fate or the cycle that was ranked, instead of a component.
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

        A fate's table has `names`; `scores`, from -1 to 1; `change`, from the fate's earlier cells
        to its later ones in standard deviations; and that change's `direction`.

        A cycle's table has `names`; `scores`, from 0 to 1; `periodic`, whether the gene counts as
        the cycle's; `peak_phase`; and `lead`, the angle by which its unspliced RNA peaks earlier.

        Genes that were dropped since are left out. So are renamed ones, with a warning.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.tl.rank_genes(adata, component="gradient")
    >>> list(svh.get.ranked_genes(adata, component="gradient").columns)
    ['names', 'scores', 'size', 'share', 'direction', 'trend']
    """
    return gene_table(Result(adata, key), component, group, fate, cycle)
