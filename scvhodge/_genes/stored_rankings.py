"""Reading stored rankings of genes."""

import numpy as np
import pandas as pd

from scvhodge._checks import check_choice
from scvhodge._errors import MissingKeyError, StaleResultError
from scvhodge._inputs.annotations.labels import labels
from scvhodge._report import warn
from scvhodge._results.result import Result
from scvhodge._results.writing import from_table
from scvhodge._types import FIELDS, Bools


def gene_table(result: Result, component: str, group: str | None) -> pd.DataFrame:
    """Return a stored ranking, without the genes that `adata` no longer has."""
    check_choice("component", component, FIELDS)
    rankings = result.section("ranked_genes")
    if component not in rankings:
        raise MissingKeyError(
            f"Genes are not ranked for {component!r} yet. "
            f"Run `scvhodge.tl.rank_genes` with `component={component!r}` first."
        )
    ranking = rankings[component]
    table = from_table(ranking["overall"])
    if group is not None:
        names = [str(name) for name in np.asarray(ranking["groups"])]
        if str(group) not in names:
            raise MissingKeyError(
                f"Genes are not ranked for the group {group!r}. Use one of: "
                f"{', '.join(names) or '(none)'}; or run `scvhodge.tl.rank_genes` with `groupby`."
            )
        table = from_table(ranking[f"group_{names.index(str(group))}"])
    return present_genes(result, table)


def present_genes(result: Result, table: pd.DataFrame) -> pd.DataFrame:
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
