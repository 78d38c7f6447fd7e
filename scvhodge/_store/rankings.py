"""Reading stored rankings of genes."""

import numpy as np
import pandas as pd

from scvhodge._checks import check_choice
from scvhodge._errors import MissingKeyError, StaleResultError
from scvhodge._store.inputs import labels
from scvhodge._store.result import Result
from scvhodge._store.writing import from_table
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
    return table[table["names"].isin(result.adata.var_names)].reset_index(drop=True)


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
