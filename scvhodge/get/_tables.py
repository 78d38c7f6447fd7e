"""The functions of `get`."""

import pandas as pd
from anndata import AnnData

from scvhodge._store.derived import energy_table, gene_table
from scvhodge._store.result import Result


def energy(adata: AnnData, *, groupby: str | None = None, key: str = "hodge") -> pd.DataFrame:
    """Return each component's share of the flow's energy.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.decompose` has run on.
    groupby
        A column of `obs`. Without it the shares are integrals over the domain. With it they are
        sums over each group's cells: `gradient` and `rotation` are weighed against each other,
        and each is divided among its components.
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
