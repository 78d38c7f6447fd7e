"""Reading the cycles of a stored result: their table, cells, phases, genes and stages."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from scvhodge._cycles.circle import as_complex, wrap
from scvhodge._cycles.cycle import Cycle
from scvhodge._cycles.proposals.embedding import covers
from scvhodge._cycles.stages import BORDERS, NAMES
from scvhodge._cycles.stored.search import CycleGenes, find_all
from scvhodge._errors import MissingKeyError, StaleResultError
from scvhodge._inputs.annotations.labels import labels
from scvhodge._inputs.embedded.arrays import numeric_columns
from scvhodge._report import warn
from scvhodge._results.result import Result
from scvhodge._schema import keys
from scvhodge._types import Bools, Complexes, Floats, Ints

#: The entry of `obsm` with two columns for each cycle. It is written only if cycles share cells.
ALL_PLACES = "places"


def for_each_cell(cycles: Sequence[Cycle], n_cells: int) -> tuple[Ints, Complexes]:
    """Return every cell's cycle, or -1, and its place. A cell of several is in the first."""
    codes, places = np.full(n_cells, -1), np.full(n_cells, complex(np.nan, np.nan))
    for number, cycle in reversed(list(enumerate(cycles))):
        codes[cycle.cells], places[cycle.cells] = number, cycle.places
    return codes, places


def known_cycles(result: Result) -> list[Cycle]:
    """Return the stored cycles, or those that `tl.cycles` would store."""
    if "cycles" not in result.record:
        if result.is_subset:
            raise StaleResultError(
                "These cells are a subset, which has a phase only if the whole had. "
                "Run `scvhodge.tl.cycles` on all the cells, and then take the subset."
            )
        found = find_all(result, CycleGenes(result), "auto", 0)
        return [cycle for cycle in found if not cycle.failed]
    fields = ["circulation", "support", "pvalue", "failed", "found_in"]
    rows = result.table("cycles").assign(failed="")[fields].itertuples()
    return [Cycle(*cycle_places(result, number), *row) for number, *row in rows]


def phases(result: Result) -> tuple[Ints, Floats]:
    """Return each cell's first cycle, or -1, and its phase there."""
    if "cycles" not in result.record:
        codes, places = for_each_cell(known_cycles(result), len(result.inside))
        return codes, wrap(np.angle(places))
    codes = pd.to_numeric(result.obs("cycle").astype(object)).fillna(-1).to_numpy(dtype=int)
    return codes, result.obs("phase").to_numpy(dtype=float)


def cycle_number(result: Result, cycle: object) -> int:
    """Return the number of a stored cycle, which is given by its name or its number."""
    names = [str(number) for number in range(len(result.table("cycles")))]
    if isinstance(cycle, bool) or not isinstance(cycle, str | Integral) or str(cycle) not in names:
        remedy = f"Use one of: {', '.join(names)}." if names else "None was confirmed."
        raise MissingKeyError(f"There is no cycle {cycle!r}. {remedy}")
    return names.index(str(cycle))


def cycle_places(result: Result, number: int) -> tuple[Ints, Complexes]:
    """Return a stored cycle's cells, and their places in its plane. The angles are the phases."""
    if (shared := _stored_places(result, ALL_PLACES, 2 * number)) is not None:
        cells = np.flatnonzero(np.isfinite(shared))
        return cells, shared[cells]
    codes, phase = phases(result)
    cells = np.flatnonzero((codes == number) & np.isfinite(phase))
    plane = _stored_places(result, keys.CYCLE_PLANE, 0)
    radius = 1 if plane is None else np.abs(plane[cells])  # Earlier formats have no plane.
    return cells, radius * np.exp(1j * phase[cells])


def cycle_phases(result: Result, number: int) -> Floats:
    """Return every cell's phase on a stored cycle, and NaN for the cells that are not on it."""
    cells, places = cycle_places(result, number)
    phase = np.full(len(result.inside), np.nan)
    phase[cells] = wrap(np.angle(places))
    return phase


def _stored_places(result: Result, name: str, first: int) -> Complexes | None:
    entry = result.name_of(name)
    if entry not in result.adata.obsm:
        return None
    columns = numeric_columns(result.adata.obsm[entry], [first, first + 1], f"obsm[{entry!r}]")
    return as_complex(columns)


def cycle_genes(result: Result, number: int) -> Ints:
    """Return the positions of a stored cycle's genes, those that follow it best first.

    Genes that were dropped since are left out. A cycle of an earlier format has none.
    """
    if "genes" not in result.section("cycles"):
        return np.zeros(0, dtype=int)
    table = result.table("cycles", "genes").query(f"cycle == {number}")
    names, positions = table["names"].to_numpy(), table["position"].to_numpy(dtype=int)
    now = pd.Index(np.asarray(result.adata.var_names)).astype(str)
    if positions.max(initial=-1) < len(now) and (now[positions] == names).all():
        return np.asarray(positions)
    single = ~now.duplicated(keep=False)
    matches = now[single].get_indexer(names)
    if not (matches >= 0).any() or now[~single].isin(names).any():
        raise StaleResultError(
            f"The genes of cycle {number} were renamed or dropped since it was found. "
            "Run `scvhodge.tl.cycles` again."
        )
    return np.asarray(np.flatnonzero(single)[matches[matches >= 0]])


def candidate_table(result: Result) -> pd.DataFrame:
    """Return the stored cycles and then the other candidates, numbered from 0.

    The columns `confirmed` and `failed` tell them apart.
    """
    if "candidates" in result.section("cycles"):
        return result.table("cycles", "candidates")
    warn(
        "These cycles were stored by an earlier release, which kept no other candidates. "
        "Run `scvhodge.tl.cycles` again to list them."
    )
    return result.table("cycles").assign(confirmed=True, failed="")


def candidate_cells(result: Result) -> Ints:
    """Return for each cell its row of `candidate_table`, or -1.

    A result of the first release has no regions, and gives only its cycles.
    """
    regions = np.asarray(result.section("cycles").get("regions", [-1]))
    codes = phases(result)[0].copy()
    inside = np.flatnonzero(result.inside)
    for number in range(len(result.table("cycles")), regions.max() + 1):
        cells = inside[covers(result.sampler, regions == number)]
        codes[cells[codes[cells] < 0]] = number
    return codes


def main_cycle(cycles: Sequence[Cycle], group: Bools) -> Cycle | None:
    """Return the cycle that has most cells in a group, unless none has any."""
    counts = [np.count_nonzero(group[cycle.cells]) for cycle in cycles]
    return cycles[int(np.argmax(counts))] if any(counts) else None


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
