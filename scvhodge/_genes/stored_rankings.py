"""Stored rankings of genes: for a component, a fate or a cycle."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from scvhodge._checks import check_choice
from scvhodge._cycles.stored.reading import cycle_number
from scvhodge._errors import InputError, MissingKeyError, StaleResultError
from scvhodge._inputs.annotations.labels import labels
from scvhodge._lineages.stored.fates import fate_number, stored_fates
from scvhodge._report import warn
from scvhodge._results.result import Result
from scvhodge._results.writing import from_table
from scvhodge._types import FIELDS, Bools


def ranking_place(
    result: Result, component: str, group: str | None, fate: str | None, cycle: object
) -> tuple[str, str]:
    """Name the section of the record that holds a ranking, and its entry. Refuse useless options.

    Fates go by number, since names may hold `/`.
    """
    if cycle is not None:
        if component != "rotation" or group is not None or fate is not None:
            raise InputError(
                "A cycle's genes are ranked along its phase, over its own cells. "
                "Pass `cycle` without a component, a group or a fate."
            )
        return "cycles", f"ranking_{cycle_number(result, cycle)}"
    if fate is not None:
        # "rotation" is the default, and so says nothing of what the user wants.
        if component not in ("rotation", "gradient") or group is not None:
            raise InputError(
                "A fate's genes are ranked along the gradient, over all cells. "
                "Pass `fate` without a component or a group."
            )
        stored_fates(result)  # Refuses if the ends have changed.
        return "fates", f"genes_{fate_number(result, fate)}"
    check_choice("component", component, FIELDS)
    return "ranked_genes", component


def ranked_cycles(result: Result) -> list[str]:
    """List the cycles whose genes are ranked."""
    parts = map(str, result.record.get("cycles", {}))
    return sorted(part.removeprefix("ranking_") for part in parts if part.startswith("ranking_"))


def gene_table(
    result: Result, component: str, group: str | None, fate: str | None, cycle: object
) -> pd.DataFrame:
    """Return a stored ranking, without the genes that `adata` no longer has."""
    section, entry = ranking_place(result, component, group, fate, cycle)
    if entry not in result.section(section):
        asked = {"cycles": ("cycle", cycle), "fates": ("fate", fate)}
        option, value = asked.get(section, ("component", component))
        raise MissingKeyError(
            f"Genes are not ranked for the {option} {value!r} yet. "
            f"Run `scvhodge.tl.rank_genes` with `{option}={value!r}` first."
        )
    ranking = result.section(section)[entry]
    table = ranking[_group_entry(ranking, group)] if section == "ranked_genes" else ranking
    return _present_genes(result, from_table(table))


def _group_entry(ranking: Mapping[str, Any], group: str | None) -> str:
    if group is None:
        return "overall"
    names = [str(name) for name in np.asarray(ranking["groups"])]
    if str(group) not in names:
        raise MissingKeyError(
            f"Genes are not ranked for the group {group!r}. Use one of: "
            f"{', '.join(names) or '(none)'}; or run `scvhodge.tl.rank_genes` with `groupby`."
        )
    return f"group_{names.index(str(group))}"


def _present_genes(result: Result, table: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows that are sure to mean a gene of `adata`, and say if any gene lacks its row.

    Dropping genes loses nothing, and so passes in silence.
    """
    now = pd.Series(np.asarray(result.adata.var_names)).astype(str).value_counts(sort=False)
    then = table["names"].value_counts().reindex(now.index, fill_value=0)
    # If a repeated name has lost or gained a gene, there is no telling which row is whose.
    known, unknown = now.index[now == then], now[now != then]
    again = "Run `scvhodge.tl.rank_genes` again"
    if known.empty:
        raise StaleResultError(
            "None of the ranked genes is in `adata.var_names`: they were renamed or dropped, or "
            f"their names were not read, as with `load_annotation_index=False`. {again}, or "
            "restore the names."
        )
    if len(unknown):
        warn(
            f"{unknown.sum()} of {now.sum()} genes, such as {unknown.index[0]!r}, were renamed or "
            f"added after the ranking, or share their name with one that was dropped, and are left "
            f"out. {again}."
        )
    if len(repeated := known[now[known] > 1]):
        warn(
            f"{len(repeated)} names, such as {repeated[0]!r}, stand for several genes each, so "
            f"their rows cannot be told apart. Call `adata.var_names_make_unique()`. {again}."
        )
    return table[table["names"].isin(known)].reset_index(drop=True)


def ranked_cells(result: Result, component: str, group: str | None) -> Bools:
    """Mark the cells that a stored ranking was made on."""
    if group is None:
        return result.inside
    groupby = str(result.section("ranked_genes")[component]["groupby"])
    cells = result.inside & (labels(result.adata, groupby, "groupby") == str(group))
    if not cells.any():
        raise StaleResultError(
            f"`obs[{groupby!r}]` no longer has the group {group!r}. "
            "Run `scvhodge.tl.rank_genes` again."
        )
    return np.asarray(cells)
