"""The cells' stages, as they are written and read back."""

from typing import Any

import numpy as np
import pandas as pd

from scvhodge._cycles.cycle import Cycle
from scvhodge._cycles.stages import BORDERS, STAGES, stage_of
from scvhodge._errors import MissingKeyError
from scvhodge._inputs.annotations.labels import labels
from scvhodge._report import warn
from scvhodge._results.result import Result
from scvhodge._types import Bools, Floats

#: The categories of the column of stages. G0 is for the cells that show no sign of division.
NAMES = ("G0", *STAGES)


def stage_columns(cycles: list[Cycle], inside: Bools) -> dict[str, Any]:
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


def stage_borders(result: Result, number: int) -> Floats | None:
    """Return the phases at which a stored cycle's `STAGES` start, if it has any."""
    borders = result.table("cycles").loc[number, list(BORDERS)].to_numpy(dtype=float)
    return borders if np.isfinite(borders).all() else None


def stage_table(result: Result, groupby: str | None) -> pd.DataFrame:
    """Return the number of cells with a stage and the stages' shares, of all or of each group."""
    cycles, stages = result.table("cycles"), np.full(len(result.inside), None)
    if not cycles["is_cell_cycle"].any():
        cause = "`scvhodge.get.cycles(adata, candidates=True)` says why."
        if len(cycles):
            cause = "A cycle is that only if `markers` peak on it, in S and then in G2M."
        warn(f"No cell cycle was confirmed, so no cell has a stage. {cause}")
    elif cycles[BORDERS[0]].isna().all():
        raise MissingKeyError(
            "These cycles were stored by an earlier release, without stages. "
            "Run `scvhodge.tl.cycles` again."
        )
    else:
        stages = result.obs("stage")
    groups = np.full(len(stages), "all")
    if groupby is not None:
        groups = labels(result.adata, groupby, "groupby")
    marks = pd.get_dummies(pd.Categorical(stages, NAMES)[result.inside]).set_axis(NAMES, axis=1)
    counts = marks.groupby(groups[result.inside], observed=True).sum()
    n_cells = counts.sum(axis=1)
    table = counts.div(n_cells, axis=0)
    table.insert(0, "n_cells", n_cells)
    return table.set_axis(pd.Index(list(table.index), name=groupby))
