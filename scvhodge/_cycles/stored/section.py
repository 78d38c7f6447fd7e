"""What is written of a search for cycles."""

from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from scvhodge._cycles.circle import as_columns, wrap
from scvhodge._cycles.cycle import Cycle
from scvhodge._cycles.stages import BORDERS, NAMES, stage_of, stage_order
from scvhodge._cycles.stored.reading import ALL_PLACES, for_each_cell
from scvhodge._cycles.waves import Waves
from scvhodge._results.result import Result, numbered_categories
from scvhodge._results.writing import Update, to_table
from scvhodge._schema import keys
from scvhodge._schema.ownership import uncycled_entries
from scvhodge._types import Bools, Floats, Ints


def candidates_table(
    found: list[Cycle], waves: list[Waves | None], scores: Floats | None
) -> pd.DataFrame:
    """Describe the cycles, which come first and have `waves`, and the other candidates."""
    columns = {"n_cells": int, "circulation": float, "support": float, "pvalue": float}
    columns |= {"found_in": object, "n_genes": int, "lead": float, "is_cell_cycle": bool}
    columns |= dict.fromkeys(BORDERS, float)
    if scores is not None:
        columns |= {"s_to_g2m": float, "cell_cycle_order": bool}
    columns |= {"confirmed": bool, "failed": object}

    rows: list[dict[str, Any]] = []
    for cycle, own in zip_longest(found, waves):
        row = {name: getattr(cycle, name) for name in columns if hasattr(cycle, name)}
        row |= {"n_cells": len(cycle.cells), "confirmed": not cycle.failed}
        row["n_genes"] = 0 if own is None else own.is_periodic.sum()
        row["lead"] = np.nan if own is None else own.typical_lead()
        row["is_cell_cycle"] = cycle.borders is not None
        if cycle.borders is not None:
            row |= dict(zip(BORDERS, cycle.borders, strict=True))
        if scores is not None:
            order = stage_order(scores[cycle.cells], np.angle(cycle.places))
            row["s_to_g2m"], row["cell_cycle_order"] = order
        rows.append(row)
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)


def wave_table(result: Result, waves: Waves) -> pd.DataFrame:
    """List every gene's wave, the closest first, indexed by the gene's position."""
    columns = {
        "names": np.asarray(result.adata.var_names),
        "scores": waves.explained,
        "periodic": waves.is_periodic,
        "peak_phase": waves.peak,
        "lead": waves.lead,
    }
    return pd.DataFrame(columns).sort_values("scores", ascending=False, kind="stable")


def cycles_update(
    result: Result,
    found: list[Cycle],
    table: pd.DataFrame,
    waves: list[Waves | None],
    options: dict[str, Any],
) -> Update:
    """Return what writes the cycles, and drops what was made from earlier ones."""
    cycles, n_cells = found[: len(waves)], len(result.inside)
    section = {
        **options,
        "table": to_table(table[: len(cycles)].drop(columns=["confirmed", "failed"])),
        "candidates": to_table(table),
        "regions": _regions(result, found),
        "genes": to_table(_periodic_genes(result, waves)),
    }
    codes, places = for_each_cell(cycles, n_cells)
    obs = {"cycle": numbered_categories(codes), "phase": wrap(np.angle(places))}
    obs |= _stage_columns(cycles, result.inside)
    obsm = {keys.CYCLE_PLANE: as_columns(places)}
    if sum(len(cycle.cells) for cycle in cycles) > np.count_nonzero(codes >= 0):
        each = [as_columns(for_each_cell([cycle], n_cells)[1]) for cycle in cycles]
        obsm[ALL_PLACES] = np.hstack(each)

    uns: dict[str, Any] = {"cycles": section}
    if "cycles" in (comparison := result.record.get("comparison", {})):
        uns["comparison"] = {name: part for name, part in comparison.items() if name != "cycles"}
    prefix = keys.entry(result.key, "")
    cleared = uncycled_entries(result.adata, result.key)
    outdated = [(slot, name.removeprefix(prefix)) for slot, name in cleared]
    return Update(result.key, uns, obs, obsm, drop=[("obsm", ALL_PLACES), *outdated])


def _periodic_genes(result: Result, waves: list[Waves | None]) -> pd.DataFrame:
    rows = []
    for number, own in enumerate(waves):
        if own is not None:
            names = wave_table(result, own).query("periodic")["names"]
            rows += [(number, name, position) for position, name in names.items()]
    table = pd.DataFrame(rows, columns=["cycle", "names", "position"])
    return table.astype({"cycle": int, "position": int})


def _regions(result: Result, found: list[Cycle]) -> Ints:
    """Label the vertices by candidate. Unlike a list of cells, this outlasts their reordering."""
    regions = np.full(len(result.flow.piece), -1, dtype=np.int32)
    for number, candidate in reversed(list(enumerate(found))):
        if candidate.region is not None:
            regions[candidate.region] = number
        elif candidate.failed:  # Its cells may be a sample, so they are weighed against their own.
            weight = result.flow.sampler(result.points[candidate.cells]).sum(axis=0)
            share = weight / np.maximum(result.sampler.sum(axis=0), np.finfo(float).tiny)
            regions[share > np.median(share[weight > 0]) / 2] = number
    return regions


def _stage_columns(cycles: list[Cycle], inside: Bools) -> dict[str, Any]:
    """Return the cells' stages and their probability of dividing, missing without a cell cycle."""
    codes, dividing = np.full(len(inside), -1), np.full(len(inside), np.nan)
    for cycle in cycles:
        if cycle.borders is not None:
            codes[inside] = 0
            codes[cycle.cells] = 1 + stage_of(np.angle(cycle.places), cycle.borders)
            # Without a clock, all that is known is whether a cell lies on the eddy.
            probability = codes > 0 if cycle.probability is None else cycle.probability
            dividing[inside] = probability[inside]
    return {"stage": pd.Categorical.from_codes(codes, NAMES), "dividing": dividing}
