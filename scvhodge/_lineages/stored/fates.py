"""The stored fates, which hold only as long as the ends that they were made from."""

from typing import Any

import numpy as np
import pandas as pd

from scvhodge._errors import InputError, MissingKeyError, StaleResultError
from scvhodge._inputs.annotations.cell_sets import column_sets
from scvhodge._lineages.stored.endpoints import given_root, region_checksum
from scvhodge._results.result import Result
from scvhodge._results.writing import to_table
from scvhodge._schema import keys


def fates_section(result: Result, ends: pd.Categorical, column: str) -> dict[str, Any]:
    """Describe the ends that fates are made from."""
    codes = ends.codes[result.inside]
    n_cells = np.bincount(codes[codes >= 0], minlength=len(ends.categories))
    table = pd.DataFrame({"name": ends.categories, "n_cells": n_cells})
    made_from = {
        "column": column,
        "checksums": _checksums(result, ends),
        "root": given_root(result),
    }
    return {"table": to_table(table), **made_from}


def _checksums(result: Result, ends: pd.Categorical) -> Any:
    """Hash each end's name and cells, whatever the order of the ends and of the cells."""
    members = np.flatnonzero((ends.codes >= 0) & result.inside)
    sums = [
        f"{region_checksum(result, members[ends.codes[members] == number])} {name}"
        for number, name in enumerate(ends.categories)
    ]
    return np.array(sorted(sums), dtype=object)


def fates_fit(result: Result, column: str, ends: pd.Categorical) -> bool:
    """Tell whether the stored fates, if any, would still hold with these ends in a column."""
    section = result.record.get("fates")
    if section is None or str(section["column"]) != column:
        return True
    return list(map(str, np.asarray(section["checksums"]))) == list(_checksums(result, ends))


def fates_follow(result: Result, root: str) -> bool:
    """Tell whether the stored fates, if any, were made with the given root that has this hash."""
    return "fates" not in result.record or str(result.record["fates"].get("root", "")) == root


def stored_fates(result: Result) -> pd.DataFrame:
    """Return the fates of all cells, indexed by position, unless their ends have changed."""
    adata, column = result.adata, str(result.section("fates")["column"])
    again = "Run `scvhodge.tl.fates` again."
    names, entry = result.table("fates")["name"].tolist(), result.name_of("fates")
    if column in adata.obs.columns and not _same_ends(result, column, names):
        raise StaleResultError(
            f"The ends in `obs[{column!r}]` have changed since the fates were computed. {again}"
        )
    stored = adata.obsm.get(entry)
    if hasattr(stored, "to_memory"):  # From anndata's lazy reader.
        stored = stored.to_memory()
    for columns in (names, keys.storable(names)):
        if isinstance(stored, pd.DataFrame) and set(columns) <= set(stored.columns):
            return stored[columns].set_axis(names, axis=1).reset_index(drop=True)
    raise StaleResultError(f"`obsm[{entry!r}]` was removed or replaced. {again}")


def _same_ends(result: Result, column: str, names: list[str]) -> bool:
    ends = column_sets(result.adata, column, "terminal")
    if result.is_subset:  # Cells of the ends may be missing, so only the names can be checked.
        return set(ends.categories) <= set(names)
    return fates_fit(result, column, ends)


def fate_number(result: Result, fate: str) -> int:
    """Return the place of a fate among the stored ones."""
    names = result.table("fates")["name"].tolist()
    if str(fate) not in names:
        raise MissingKeyError(f"There is no fate {fate!r}. Use one of: {', '.join(names)}.")
    return int(names.index(str(fate)))


def chosen_fates(result: Result, fate: Any) -> pd.DataFrame:
    """Return the probabilities of one fate or of several, or of all for None."""
    table = stored_fates(result)
    if fate is None:
        return table
    names = list(fate) if np.iterable(fate) and not isinstance(fate, str) else [fate]
    if not names:
        raise InputError("`fate` is empty. Name at least one, or leave it out.")
    return table.iloc[:, list(dict.fromkeys(fate_number(result, name) for name in names))]
