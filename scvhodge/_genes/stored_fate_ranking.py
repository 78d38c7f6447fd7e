"""Ranking the genes of a stored fate, and reading that ranking."""

from typing import Any

import numpy as np
import pandas as pd

from scvhodge._errors import InputError, MissingKeyError
from scvhodge._genes.fate_ranking import fate_genes, within_lineage
from scvhodge._genes.stored_rankings import present_genes
from scvhodge._lineages.stored.endpoints import lineage_time
from scvhodge._lineages.stored.fates import fate_number, stored_fates
from scvhodge._results.result import Result
from scvhodge._results.writing import to_table


def check_fate_options(component: str, group: str | None) -> None:
    """Refuse the options that a fate's ranking has no use for."""
    # "rotation" is the default, and so says nothing of what the user wants.
    if component not in ("rotation", "gradient") or group is not None:
        raise InputError(
            "A fate's genes are ranked along the gradient, over all cells. "
            "Pass `fate` without a component or a group."
        )


def fate_ranking_name(result: Result, fate: str) -> str:
    """Name a fate's ranking within the record of the fates, by number since names may hold `/`."""
    return f"genes_{fate_number(result, fate)}"


def fate_gene_table(result: Result, fate: str) -> pd.DataFrame:
    """Return the stored ranking of a fate, without the genes that `adata` no longer has."""
    stored_fates(result)  # Refuses if the ends have changed.
    name = fate_ranking_name(result, fate)
    if name not in result.section("fates"):
        raise MissingKeyError(
            f"Genes are not ranked for the fate {fate!r} yet. "
            f"Run `scvhodge.tl.rank_genes` with `fate={fate!r}` first."
        )
    return present_genes(result, result.table("fates", name))


def with_fate_ranking(result: Result, fate: str) -> dict[str, Any]:
    """Return the stored record of the fates, with the genes of one of them added."""
    fates, time = stored_fates(result).to_numpy(dtype=float), lineage_time(result)
    probability = within_lineage(fates, fate_number(result, fate))
    scores, change = fate_genes(result.require_expression(), probability, time)
    table = pd.DataFrame({"names": np.asarray(result.adata.var_names), "scores": scores})
    table["change"], table["direction"] = change, np.sign(change).astype(int)
    table = table.sort_values("scores", ascending=False, kind="stable")
    return {**result.section("fates"), fate_ranking_name(result, fate): to_table(table)}
