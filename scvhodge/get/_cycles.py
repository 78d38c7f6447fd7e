"""`get.cycles` and `get.stages`."""

import pandas as pd
from anndata import AnnData

from scvhodge._cycles.stored.reading import candidate_table, stage_table
from scvhodge._results.result import Result


def cycles(adata: AnnData, *, candidates: bool = False, key: str = "hodge") -> pd.DataFrame:
    """Return the cycles that :func:`scvhodge.tl.cycles` found, strongest first.

    Those that the embedding shows come before those that only the genes do.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.cycles` has run on.
    candidates
        Whether to list the near misses as well. They follow the cycles, the best first.
    key
        The `key_added` of the decomposition.

    Returns
    -------
    pandas.DataFrame
        Indexed like ``obs["hodge_cycle"]``, with these columns:

        - `n_cells`.
        - `circulation`: the mean forward speed times the length of a typical turn, in the units
          of the space that was decomposed. For a cycle in the genes alone, it is the area of their
          standardized phase portraits.
        - `support`: the forward motion on the weakest side, in standard errors.
        - `pvalue`: the chance that the search finds as much without a cycle. It is at most 0.01
          for a cycle, and NaN for cycles that version 0.1.0 stored.
        - `found_in`: ``"embedding"``, ``"genes"`` or ``"both"``, or ``"markers"`` if the cycle
          was found only with their help.
        - `is_cell_cycle`: whether this is the cycle that passes S and then G2M. Without markers it
          is False.
        - `g1_start`, `s_start` and `g2m_start`: the phases at which the cell cycle's stages start,
          and NaN for any other row.
        - `n_genes`: how many genes rise and fall with the phase.
        - `lead`: the angle by which their unspliced RNA typically peaks before their spliced RNA,
          in radians. If there is only a velocity, it is the angle by which that does.

        If there were markers, or S and G2M scores, there are also:

        - `s_to_g2m`: the part of a turn from the S score's peak to the G2M score's, from -0.5 to
          0.5. It is NaN unless both scores rise and fall along the cycle.
        - `cell_cycle_order`: whether the flow clearly passes the S peak and then the G2M peak.

        With `candidates`, there are also:

        - `confirmed`: whether the row is a cycle.
        - `failed`: ``"within the noise"``, ``"no forward motion on one side"``,
          ``"the flow passes through"``, ``"the genes do not go round"`` or ``"too few cells"``,
          and empty for a cycle. All but the first have a `pvalue` of 1.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.tl.cycles(adata)
    >>> svh.get.cycles(adata).index.tolist()
    ['0']
    >>> svh.get.cycles(adata, candidates=True)["confirmed"].head(3).tolist()
    [True, False, False]
    """
    result = Result(adata, key)
    table = candidate_table(result) if candidates else result.table("cycles")
    return table.set_axis(pd.Index(table.index.astype(str), name="cycle"))


def stages(adata: AnnData, *, groupby: str | None = None, key: str = "hodge") -> pd.DataFrame:
    """Return the shares of cells that rest, and that are in G1, S and G2M.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.cycles` has run on, or a subset of them.
    groupby
        A column of `obs`, such as the cell type or the sample. To test a difference between
        conditions, use :func:`scvhodge.tl.compare`.
    key
        The `key_added` of the decomposition.

    Returns
    -------
    pandas.DataFrame
        One row, or one for each group with cells in the domain. `n_cells` counts the cells with a
        stage, and the shares `G0`, `G1`, `S` and `G2M` add up to 1. G0 means no sign of division.
        If no cell cycle was confirmed, no cell has a stage: the shares are NaN, with a warning.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.tl.cycles(adata, markers={"S": ["cycle_1"], "G2M": ["cycle_0"]})
    >>> svh.get.stages(adata, groupby="clusters")["G0"].idxmin()
    'Cycling'
    """
    return stage_table(Result(adata, key, subset_ok=True), groupby)
