"""`get.cycles`."""

import pandas as pd
from anndata import AnnData

from scvhodge._cycles.stored import candidate_table, cycle_table
from scvhodge._results.result import Result


def cycles(adata: AnnData, *, candidates: bool = False, key: str = "hodge") -> pd.DataFrame:
    """Return the cycles that :func:`scvhodge.tl.cycles` found, strongest first.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.cycles` has run on.
    candidates
        Whether to list the eddies that fell short as well. They follow the cycles, the best first.
    key
        The `key_added` of the decomposition.

    Returns
    -------
    pandas.DataFrame
        Indexed like ``obs["hodge_cycle"]``, with these columns:

        - `n_cells`.
        - `circulation`: the mean forward speed times the length of a typical turn, in the units
          of the space that was decomposed.
        - `support`: the forward motion on the weakest side, in standard errors.
        - `pvalue`: the chance that noise alone gives as much support anywhere in the domain. It is
          at most 0.01 for a cycle, and NaN for cycles that version 0.1.0 stored.

        If the cells had scanpy's ``S_score`` and ``G2M_score``, there are also:

        - `s_to_g2m`: the part of a turn from the S score's peak to the G2M score's, from -0.5 to
          0.5. It is NaN unless both scores rise and fall along the cycle.
        - `cell_cycle_order`: whether the flow clearly passes the S peak and then the G2M peak.

        With `candidates`, there are also:

        - `confirmed`: whether the row is a cycle.
        - `failed`: ``"within the noise"``, ``"no forward motion on one side"``,
          ``"the flow passes through"`` or ``"too few cells"``, and empty for a cycle.
          All but the first have a `pvalue` of 1.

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
    table = candidate_table(result) if candidates else cycle_table(result)
    return table.set_axis(pd.Index(table.index.astype(str), name="cycle"))
