"""`tl.compare`."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._conditions import cautions, overall
from scvhodge._conditions.permutations import Samples
from scvhodge._conditions.sample_fields import SampleFields
from scvhodge._conditions.shared_region import shared_region
from scvhodge._conditions.shares import estimate_shares, share_pvalues
from scvhodge._conditions.stored_comparability import Comparability
from scvhodge._conditions.stored_cycles import compare_cycles, design_checksum
from scvhodge._conditions.stored_design import Design, read_design
from scvhodge._errors import StaleResultError
from scvhodge._report import logger, warn
from scvhodge._results.result import Result
from scvhodge._results.writing import Update, to_table
from scvhodge._types import SHARES, Bools, Floats, Ints, Seed

#: Without samples, each condition's cells are dealt into this many folds for its intervals. More
#: would cost as many more fields, and narrow the intervals by less than a fifth.
_FOLDS = 8


def compare(
    adata: AnnData,
    groupby: str,
    *,
    sample_key: str | None = None,
    block_key: str | None = None,
    key: str = "hodge",
    rng: Seed = 0,
    copy: bool = False,
) -> AnnData | None:
    """Compare the flow of two or more conditions, on the region where all of them have cells.

    It tests the energy shares, the direction and the speed, and after :func:`cycles` each cycle's
    speed and share of the cells. The unit of replication is the sample, and each counts once,
    whatever its number of cells. Velocities that were smoothed over neighbours from several
    conditions blur a real difference: compute them for each sample apart, and put them on one
    embedding. In expression space, samples that were normalized apart are put in one unit.

    Parameters
    ----------
    adata
        Cells of all conditions, which :func:`decompose` has run on together. To compare speeds
        from scVelo, it must have run with ``space="expression"``.
    groupby
        The column of `obs` that holds the condition.
    sample_key
        The column that holds the sample. Without `block_key`, each sample lies in one condition,
        and p ≤ 0.05 takes four a side. With neither key there are no p-values.
    block_key
        The column that pairs samples, such as a donor or a batch. Conditions are then compared
        within each block, and p ≤ 0.05 takes six pairs. A block's cells of one condition form one
        sample, unless `sample_key` divides them. Blocks with only one condition are left out.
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
    Six donors each give a sample with a fast cycle and one with a slow cycle.

    >>> import anndata, scvhodge as svh
    >>> runs = [svh.datasets.simulate(400, cycle_speed=[0.8, 0.3][i % 2], rng=i) for i in range(12)]
    >>> for i, run in enumerate(runs):
    ...     run.obs["donor"], run.obs["slowed"] = divmod(i, 2)
    >>> adata = anndata.concat(runs, index_unique="-")
    >>> svh.tl.decompose(adata, layers=False)
    >>> svh.tl.compare(adata, "slowed", block_key="donor")
    >>> svh.get.comparison(adata).query("component == 'rotation'")["pvalue"].round(3).tolist()
    [0.031, 0.031]
    """
    result, random = Result(adata, key, reads_velocity=True), np.random.default_rng(rng)
    design = read_design(adata, groupby, sample_key, block_key, result.inside)
    checks = Comparability(result, design)
    flow, vectors = checks.motion
    points, vectors = result.points[design.cells], vectors[design.cells]
    region = shared_region(flow, points, design.condition, result.settings)
    shared = region.inside
    n_shared = np.bincount(design.condition[shared], minlength=len(design.names))
    overlap = n_shared / np.bincount(design.condition)
    cautions.check_overlap(design.names, n_shared, overlap)

    sample, samples = _number_samples(design, shared, random)
    deals = None
    if design.sample is None:
        warn(
            "There are no p-values without `sample_key` or `block_key`: cells of one sample are "
            "not independent replicates, so any test on cells finds differences that are not "
            "there. The intervals show the sampling of cells alone, and are too narrow."
        )
    else:
        cautions.warn_of_cells(np.bincount(design.sample, shared).astype(int))
        cautions.warn_of_samples(samples)
        deals = samples.deals(random)
    notes = _warn_of_cautions(result, checks)
    logger.info("Velocities smoothed across conditions blur a real difference between them.")

    fields = SampleFields(region, points[shared], vectors[shared], sample)
    products = fields.products(result.settings.method)
    columns = {"groupby": groupby, "sample_key": sample_key, "block_key": block_key}
    section: dict[str, Any] = {
        **{argument: name for argument, name in columns.items() if name is not None},
        "table": to_table(_share_table(design.names, products, samples, deals, overlap)),
        "overall": to_table(_overall_table(design.names, fields, samples, deals, notes)),
        "design_checksum": design_checksum(result, design),
    }
    if "cycles" in result.record:
        with suppress(StaleResultError):  # `get.comparison` says what the cycles have lost.
            section["cycles"] = compare_cycles(result, design, checks, random)
    difference = np.full(adata.n_obs, np.nan)
    difference[design.cells[shared]] = fields.difference(samples.means)
    return Update(key, {"comparison": section}, {"difference": difference}).apply(adata, copy=copy)


def _number_samples(
    design: Design, shared: Bools, random: np.random.Generator
) -> tuple[Ints, Samples]:
    """Return the sample of each cell in the shared region, numbered from 0, and those samples."""
    condition = design.condition[shared]
    label: Ints
    if design.sample is None:
        label = condition * _FOLDS + random.permutation(len(condition)) % _FOLDS
    else:
        label = design.sample[shared]
    return Samples.of_cells(label, condition, design.block[shared])


def _warn_of_cautions(result: Result, checks: Comparability) -> dict[str, str]:
    """Warn of what could imitate a difference, and return each overall test's note."""
    of_all = [*checks.batch_cautions, *checks.depth_cautions, *checks.size_cautions]
    of_speed = [*checks.speed_cautions, *of_all]
    for caution in of_speed:
        warn(caution.message)
    if not result.in_expression_space:
        logger.info("Speeds compare only if the embedded velocities keep them. scVelo's do not.")
    elif result.batches is not None and not checks.batch_cautions:
        logger.warning(
            "With `batch_key`, each gene's velocity counts relative to its level in the batch. If "
            "each sample is a batch, a condition that changes both alike shows no difference."
        )
    return {"direction": cautions.note(of_all), "speed": cautions.note(of_speed)}


def _share_table(
    names: list[str], products: Floats, samples: Samples, deals: Ints | None, overlap: Floats
) -> pd.DataFrame:
    pvalues = adjusted = np.full(len(SHARES), np.nan)
    if deals is not None:
        pvalues, adjusted = share_pvalues(products, samples, deals)
    tables = []
    for number, name in enumerate(names):
        share, low, high = estimate_shares(products, samples, number)
        columns = {"group": name, "component": SHARES, "share": share, "low": low, "high": high}
        columns |= {"pvalue": pvalues, "pvalue_adj": adjusted, "overlap": overlap[number]}
        columns["n_samples"] = 0 if deals is None else samples.sizes[number]
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables)


def _overall_table(
    names: list[str],
    fields: SampleFields,
    samples: Samples,
    deals: Ints | None,
    notes: dict[str, str],
) -> pd.DataFrame:
    vectors, cells = fields.probes()
    rows = []
    for test, measure, pvalue in [
        ("direction", overall.widest_angle, overall.direction_pvalue),
        ("speed", overall.speed_ratio, overall.speed_pvalue),
    ]:
        contrast = measure(vectors, cells, samples)
        chance = np.nan if deals is None else pvalue(vectors, cells, samples, deals)
        pair = names[contrast.group], names[contrast.reference]
        rows.append([test, contrast.effect, chance, *pair, notes[test]])
    return pd.DataFrame(rows, columns=["test", "effect", "pvalue", "group", "reference", "note"])
