"""`get.comparison`."""

import pandas as pd
from anndata import AnnData

from scvhodge._conditions.stored_cycles import cycle_tables
from scvhodge._errors import InputError, MissingKeyError
from scvhodge._results.result import Result


def comparison(
    adata: AnnData, *, overall: bool = False, cycles: bool = False, key: str = "hodge"
) -> pd.DataFrame:
    """Return what :func:`scvhodge.tl.compare` found.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.compare` has run on.
    overall
        Whether to return the tests of direction and of speed, in place of the energy shares.
    cycles
        Whether to return the tests of the cycles that :func:`scvhodge.tl.cycles` found. If that
        ran last, they are computed now, for the design that was compared.
    key
        The `key_added` of the decomposition.

    Returns
    -------
    pandas.DataFrame
        By default a row for each condition and component: `group` and `component`; the energy
        `share` with its 95% interval from `low` to `high`; `pvalue`, for any difference in that
        share between the conditions, and `pvalue_adj`, adjusted for the seven shares; `overlap`,
        the part of the condition's cells in the shared region; and `n_samples`.

        With `overall`, a row for each `test`, with its `effect` and `pvalue`. The effect of
        ``"direction"`` is the mean angle in degrees between the flows of `group` and `reference`.
        That of ``"speed"`` is the speed of `group` over that of `reference`. Of more than two
        conditions, these are the two that differ most, and the p-value is for all. `note` says what
        else could explain a difference.

        With `cycles`, the same columns and `n_samples`, for each `cycle` and `test`. The effect
        of ``"speed"`` is the ratio of the rates at which cells go round, and that of
        ``"cycling"`` the ratio of the shares of cells that are in the cycle. The cell cycle also
        has ``"G1"``, ``"S"`` and ``"G2M"``: the ratio of that stage's share of the dividing cells.

    Examples
    --------
    >>> import numpy as np, scvhodge as svh
    >>> adata = svh.datasets.simulate(1600)
    >>> adata.obs["sample"] = np.arange(1600) % 8
    >>> adata.obs["slowed"] = adata.obs["sample"] >= 4
    >>> adata.obsm["velocity_layout"][adata.obs["slowed"]] *= 0.5
    >>> svh.tl.decompose(adata, layers=False)
    >>> svh.tl.compare(adata, "slowed", sample_key="sample")
    >>> speed = svh.get.comparison(adata, overall=True).set_index("test").loc["speed"]
    >>> print(f"{speed['effect']:.1f} times as fast, p = {speed['pvalue']:.3f}")
    0.5 times as fast, p = 0.029
    """
    if overall and cycles:
        raise InputError("`overall` and `cycles` choose different tables. Pass one at a time.")
    result = Result(adata, key)
    if cycles:
        return cycle_tables(result)[0]
    if overall and "overall" not in result.section("comparison"):
        raise MissingKeyError(
            f"The comparison under {key!r} is from a release without tests of direction and "
            "speed. Run `scvhodge.tl.compare` again."
        )
    return result.table("comparison", "overall" if overall else "table")
