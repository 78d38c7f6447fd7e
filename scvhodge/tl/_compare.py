"""`tl.compare`."""

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._analyses.comparison import SampleFields, shared_region
from scvhodge._errors import InputError
from scvhodge._flow.scale import MIN_CELLS
from scvhodge._report import logger, warn
from scvhodge._store.design import Design, read_design
from scvhodge._store.result import Result
from scvhodge._store.writing import Update, to_table
from scvhodge._types import SHARES, Bools, Ints, Seed

#: Without samples, each condition's cells are dealt into this many folds for its intervals.
_FOLDS = 8
#: The share of a condition's cells in the shared region, below which to warn or, if all are, stop.
_THIN_OVERLAP, _NO_OVERLAP = 0.5, 0.2


def compare(
    adata: AnnData,
    groupby: str,
    *,
    sample_key: str | None = None,
    key: str = "hodge",
    rng: Seed = 0,
    copy: bool = False,
) -> AnnData | None:
    """Compare the flow of two or more conditions, on the region where all of them have cells.

    The unit of replication is the sample, and each counts once, whatever its number of cells.
    Velocities that were smoothed over neighbours from several conditions blur a real difference:
    compute them for each sample or condition apart, and project them on one embedding.

    Parameters
    ----------
    adata
        Cells of all conditions, which :func:`decompose` has run on together.
    groupby
        The column of `obs` that holds the condition.
    sample_key
        The column that holds the sample. Each sample lies in one condition, and p ≤ 0.05 takes at
        least four a side. Without it there are no p-values.
    key
        The `key_added` of :func:`decompose`.
    rng
        A seed or a NumPy generator, used past 10,000 permutations and when there are no samples.
    copy
        Whether to return a copy and leave `adata` alone.

    Returns
    -------
    AnnData or None
        With the default `key`, these are written:

        - ``obs["hodge_difference"]``: how far the conditions' flows lie apart at the cell, over
          the typical speed; NaN outside the shared region.
        - ``uns["hodge"]["comparison"]``: read it with :func:`scvhodge.get.comparison`.

    Examples
    --------
    >>> import anndata, scvhodge as svh
    >>> runs = {
    ...     f"s{i}": svh.datasets.simulate(1000, cycle_speed=speed, rng=i)
    ...     for i, speed in enumerate([0.8] * 4 + [0.3] * 4)
    ... }
    >>> adata = anndata.concat(runs, label="sample", index_unique="-")
    >>> adata.obs["slowed"] = adata.obs["sample"].isin(["s4", "s5", "s6", "s7"])
    >>> svh.tl.decompose(adata, layers=False)
    >>> svh.tl.compare(adata, "slowed", sample_key="sample")
    >>> svh.get.comparison(adata).query("component == 'rotation'")["pvalue"].round(3).tolist()
    [0.029, 0.029]
    """
    result, random = Result(adata, key), np.random.default_rng(rng)
    design = read_design(adata, groupby, sample_key, result.inside)
    points, vectors = result.points[design.cells], result.vectors[design.cells]
    region = shared_region(result.flow, points, design.condition, result.settings)
    shared = region.inside
    overlap = _overlap(design, shared)

    condition = design.condition[shared]
    sample: Ints
    if design.sample is None:
        sample = condition * _FOLDS + random.permutation(len(condition)) % _FOLDS
    else:
        sample = design.sample[shared]
    _, first, sample = np.unique(sample, return_index=True, return_inverse=True)
    condition = condition[first]
    fields = SampleFields(region, points[shared], vectors[shared], sample, result.settings.method)

    pvalues = adjusted = np.full(len(SHARES), np.nan)
    if design.sample is None:
        warn(
            "There are no p-values without `sample_key`: cells of one sample are not independent "
            "replicates, so any test on cells finds differences that are not there. The intervals "
            "show the sampling of cells alone, and are too narrow."
        )
    else:
        pvalues, adjusted, least = fields.test(condition, random)
        _warn_of_samples(design, np.bincount(condition).tolist(), least)
    logger.info("Velocities smoothed across conditions blur a real difference between them.")

    tables = []
    for number, name in enumerate(design.names):
        share, low, high = fields.estimate(condition == number)
        columns = {"group": name, "component": SHARES, "share": share, "low": low, "high": high}
        columns |= {"pvalue": pvalues, "pvalue_adj": adjusted, "overlap": overlap[number]}
        n_samples = 0 if design.sample is None else np.count_nonzero(condition == number)
        tables.append(pd.DataFrame({**columns, "n_samples": n_samples}))
    difference = np.full(adata.n_obs, np.nan)
    difference[design.cells[shared]] = fields.difference(condition, points[shared])
    section = {"groupby": groupby, "table": to_table(pd.concat(tables))}
    return Update(key, {"comparison": section}, {"difference": difference}).apply(adata, copy=copy)


def _overlap(design: Design, shared: Bools) -> list[float]:
    """Return each condition's share of cells in the shared region, unless that is too small."""
    counts = np.bincount(design.condition[shared], minlength=len(design.names))
    overlap = counts / np.bincount(design.condition)
    listing = ", ".join(
        f"{s:.0%} of {name!r}" for name, s in zip(design.names, overlap, strict=True)
    )
    if counts.min() < MIN_CELLS or overlap.max() < _NO_OVERLAP:
        raise InputError(
            f"The conditions do not overlap in the embedding: the region that they share holds "
            f"{listing}. Their flows can only be compared where all have cells. Integrate the "
            "conditions into one embedding, or compare fewer of them."
        )
    if overlap.min() < _THIN_OVERLAP:
        warn(f"The conditions overlap little. The comparison covers only {listing}.")
    return list(overlap)


def _warn_of_samples(design: Design, sizes: list[int], least: float) -> None:
    if design.sample is not None and (lost := len(np.unique(design.sample)) - sum(sizes)):
        warn(f"{lost} samples have no cells in the shared region, and were left out.")
    if least > 0.05:
        warn(
            f"There are too few samples ({' and '.join(map(str, sizes))}) for any small p-value: "
            f"the least possible is {least:.2g}. Four in each of two conditions can reach 0.029."
        )
