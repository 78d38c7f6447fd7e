"""Ranking the genes of a stored cycle, and reading that ranking."""

from typing import Any

import numpy as np
import pandas as pd

from scvhodge._cycles.stored.reading import cycle_number, cycle_places
from scvhodge._cycles.stored.search import CycleGenes
from scvhodge._cycles.stored.section import wave_table
from scvhodge._errors import InputError, MissingKeyError
from scvhodge._genes.stored_rankings import present_genes
from scvhodge._results.result import Result
from scvhodge._results.writing import to_table


def check_cycle_options(component: str, group: str | None, fate: str | None) -> None:
    """Refuse the options that a cycle's ranking has no use for."""
    if component != "rotation" or group is not None or fate is not None:
        raise InputError(
            "A cycle's genes are ranked along its phase, over its own cells. "
            "Pass `cycle` without a component, a group or a fate."
        )


def with_cycle_ranking(result: Result, cycle: object) -> dict[str, Any]:
    """Return the stored record of the cycles, with the genes of one of them added."""
    number = cycle_number(result, cycle)
    result.require_expression()
    cells, places = cycle_places(result, number)
    waves = CycleGenes(result).waves(cells, np.angle(places))
    return {**result.section("cycles"), f"ranking_{number}": to_table(wave_table(result, waves))}


def ranked_cycles(result: Result) -> list[str]:
    """List the cycles whose genes are ranked."""
    parts = map(str, result.record.get("cycles", {}))
    return sorted(part.removeprefix("ranking_") for part in parts if part.startswith("ranking_"))


def cycle_gene_table(result: Result, cycle: object) -> pd.DataFrame:
    """Return the stored ranking of a cycle, without the genes that `adata` no longer has."""
    number = cycle_number(result, cycle)
    if str(number) not in ranked_cycles(result):
        raise MissingKeyError(
            f"Genes are not ranked for the cycle {cycle!r} yet. "
            f"Run `scvhodge.tl.rank_genes` with `cycle={cycle!r}` first."
        )
    return present_genes(result, result.table("cycles", f"ranking_{number}"))
