"""`get.ranked_genes` and `get.trends`."""

from collections.abc import Sequence

import pandas as pd
from anndata import AnnData

from scvhodge._genes.stored_rankings import gene_table
from scvhodge._genes.stored_trends import gene_names, read_course, read_values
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


def trends(
    adata: AnnData,
    genes: str | Sequence[str],
    *,
    along: str = "auto",
    fate: str | Sequence[str] | None = None,
    cycle: int | str | None = None,
    groupby: str | None = None,
    layer: str | None = None,
    use_raw: bool | None = None,
    gene_symbols: str | None = None,
    key: str = "hodge",
) -> pd.DataFrame:
    """Return the curves that :func:`scvhodge.pl.trends` draws.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.decompose` has run on, or a subset of them.
    genes
        One gene or several, or columns of `obs` that hold scores.
    along
        ``"progress"``, ``"pseudotime"``, ``"phase"`` or ``"auto"``, as in the plot.
    fate
        The fate or fates to follow; by default all.
    cycle
        The cycle whose phase is followed; by default the one with most cells.
    groupby
        A column of `obs`, such as the condition. Each group gets its own curves, at the same
        places.
    layer
        The layer that genes are read from, or ``"X"``. By default it is the result's expression.
    use_raw
        Whether to read genes from ``adata.raw``. By default only those that `adata` lacks are.
    gene_symbols
        The column of `var` that has the names in `genes`.
    key
        The `key_added` of the decomposition.

    Returns
    -------
    pandas.DataFrame
        A row for each of up to 200 points of each curve, leaving out stretches without cells:

        - `gene`.
        - `fate`, which is ``"All cells"`` if there are no fates, and along phase.
        - `group`, with `groupby` only.
        - `progress`, `pseudotime` or `phase`: the place.
        - `value`: the smoothed expression or score.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.tl.endpoints(adata, groupby="clusters")
    >>> svh.tl.fates(adata)
    >>> list(svh.get.trends(adata, ["fate_0", "true_time"]))
    ['gene', 'fate', 'progress', 'value']
    """
    result, names = Result(adata, key, subset_ok=True), gene_names(genes)
    course = read_course(result, along, fate, cycle, groupby)
    curves = course.fit(read_values(result.genes(layer, use_raw, gene_symbols), names))
    columns = ["gene", "fate", "group", course.along, "value"]
    parts = []
    for column, gene in enumerate(names):
        for pair, trend in curves.items():
            entries = gene, *pair, trend.places, trend.curves[:, column]
            parts.append(pd.DataFrame(dict(zip(columns, entries, strict=True))))
    table = pd.concat(parts) if parts else pd.DataFrame(columns=columns)
    table = table.dropna(subset="value").reset_index(drop=True)
    return table.drop(columns="group") if groupby is None else table
