"""Reading the design of an experiment: each cell's condition, sample and block."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._conditions.permutations import Samples
from scvhodge._errors import InputError
from scvhodge._flow.scale import MIN_FLOW_CELLS
from scvhodge._inputs.annotations.labels import labels
from scvhodge._report import logger, warn
from scvhodge._types import Bools, Ints

_NAMED = 5  # A message names at most this many labels, so that it stays readable.


@dataclass(frozen=True, eq=False)
class Design:
    """The cells to compare, by position, with the numbers of their condition, sample and block."""

    cells: Ints
    names: list[str]  # Of the conditions.
    condition: Ints
    sample: Ints | None  # Each lies in one condition and one block.
    block: Ints  # All 0 if there are no blocks.

    @property
    def group(self) -> Ints:
        """Each cell's sample, or its condition if there are no samples."""
        return self.condition if self.sample is None else self.sample

    @property
    def groups(self) -> Samples:
        """The condition and block of each `group`."""
        return Samples.of_cells(self.group, self.condition, self.block)[1]


def read_design(
    adata: AnnData, groupby: str, sample_key: str | None, block_key: str | None, inside: Bools
) -> Design:
    """Read and check the labels of the cells inside the domain."""
    columns = {"groupby": groupby, "sample_key": sample_key, "block_key": block_key}
    given = {argument: name for argument, name in columns.items() if name is not None}
    given["groupby"] = groupby  # Even None, which `labels` refuses.
    table = pd.DataFrame(
        {argument: labels(adata, name, argument) for argument, name in given.items()}
    )[inside]
    if missing := int(table.isna().any(axis=1).sum()):
        where = [name for argument, name in given.items() if table[argument].isna().any()]
        listing = " or ".join(map(repr, dict.fromkeys(where)))
        warn(f"{missing} cells have a missing label in {listing}, and were left out.")
        table = table.dropna()
    if (n_conditions := table["groupby"].nunique()) < 2:
        raise InputError(
            f"`obs[{groupby!r}]` has {n_conditions} condition among the cells in the domain, "
            "and a comparison needs at least two. Choose another `groupby`."
        )
    if block_key is not None:
        table = _without_lone_blocks(table, block_key)

    conditions = table["groupby"].cat.remove_unused_categories().array
    names, condition = list(conditions.categories), conditions.codes.astype(int)
    _check_sizes(names, np.bincount(condition))
    sample, block = None, np.zeros(len(table), dtype=int)
    if block_key is not None:
        block = table["block_key"].cat.codes.to_numpy(dtype=int)
    if sample_key is not None:
        _check_sample_names(table, sample_key)
    if sample_key is not None or block_key is not None:
        sample = table.groupby(list(given), observed=True).ngroup().to_numpy()
    return Design(table.index.to_numpy(), names, condition, sample, block)


def _without_lone_blocks(table: pd.DataFrame, block_key: str) -> pd.DataFrame:
    """Leave out the blocks that hold one condition, since nothing in them can be compared."""
    lone = _spanning(table, "block_key", "groupby").loc[lambda counts: counts == 1].index
    if lone.empty:
        return table
    kept = table[~table["block_key"].isin(lone)]
    if kept.empty:
        raise InputError(
            f"Every block in `obs[{block_key!r}]` holds only one condition, so there is nothing to "
            f"compare within blocks. If they are independent samples, pass "
            f"`sample_key={block_key!r}` and no `block_key`."
        )
    if lost := sorted(set(table["groupby"].unique()) - set(kept["groupby"].unique())):
        raise InputError(
            f"No block in `obs[{block_key!r}]` holds {_listing(lost)} together with another "
            "condition, so its effect cannot be told from that of its blocks. Give its cells a "
            "missing label, or compare without `block_key`."
        )
    warn(
        f"{len(lone)} of the blocks in `obs[{block_key!r}]` had only one condition, which cannot "
        f"be tested within a block. They were left out: {_listing(list(lone))}."
    )
    return kept


def _check_sizes(names: list[str], counts: Ints) -> None:
    if counts.min() < MIN_FLOW_CELLS:
        raise InputError(
            f"The condition {names[counts.argmin()]!r} has too few cells: {counts.min()}, where at "
            f"least {MIN_FLOW_CELLS} are needed. Merge it with another, or leave it out."
        )


def _check_sample_names(table: pd.DataFrame, sample_key: str) -> None:
    """Look at names that recur. Only blocks tell what a name in two conditions means."""
    other = "block_key" if "block_key" in table else "groupby"
    recurring = _spanning(table, "sample_key", other).loc[lambda counts: counts > 1].index
    if recurring.empty:
        return
    if other == "block_key":
        logger.warning(
            "The sample name %r occurs in several blocks, and counts as a new sample in each. If "
            "it is one animal or culture throughout, leave out `block_key`.",
            recurring[0],
        )
        return
    where = table.loc[table["sample_key"] == recurring[0], "groupby"].unique()
    raise InputError(
        f"The sample {recurring[0]!r} is in more than one condition: {_listing(sorted(where))}. "
        f"If it is a donor or batch that the conditions share, pass `block_key={sample_key!r}`. "
        "If the name is reused for independent samples, make it unique."
    )


def _spanning(table: pd.DataFrame, column: str, other: str) -> pd.Series:
    """Count, for each label of a column, the labels of another that it occurs with."""
    return table.groupby(column, observed=True)[other].nunique()


def _listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(map(repr, names[:_NAMED])) + more
