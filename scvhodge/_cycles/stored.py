"""The cycles and phases of a stored result."""

import numpy as np
import pandas as pd

from scvhodge._checks import check_choice
from scvhodge._cycles.embedding_search import Cycle, covers, find_candidates
from scvhodge._cycles.phase import cycle_phase
from scvhodge._report import warn
from scvhodge._results.result import Result
from scvhodge._types import FIELDS, SUMS, Bools, Floats, Ints, Seed


def detect_cycles(result: Result, rng: Seed) -> list[Cycle]:
    """Find the cycles. Their cells are numbered among those inside the domain."""
    return [candidate for candidate in detect_candidates(result, rng) if candidate.confirmed]


def detect_candidates(result: Result, rng: Seed) -> list[Cycle]:
    """Find the cycles, and after them the eddies that fall short."""
    flow, inside = result.flow, result.inside
    domain, random = flow.domain(), np.random.default_rng(rng)
    graph = result.neighbours
    if graph is not None and not inside.all():
        graph = graph[inside][:, inside]
    points, vectors = result.points[inside], result.vectors[inside]
    return find_candidates(flow, domain, points, vectors, random, graph=graph)


def assign_phases(result: Result, cycles: list[Cycle]) -> tuple[Ints, Floats]:
    """Return every cell's cycle, or -1, and its phase, or NaN."""
    codes, phase = np.full(len(result.inside), -1), np.full(len(result.inside), np.nan)
    for number, cycle in enumerate(cycles):
        cells = np.flatnonzero(result.inside)[cycle.cells]
        codes[cells] = number
        phase[cells] = cycle_phase(cycle.evidence.psi, cells, result.expression)
    return codes, phase


def phases(result: Result) -> tuple[Ints, Floats]:
    """Return the stored cycles and phases, or those that `tl.cycles` would store."""
    if "cycles" not in result.record:
        return assign_phases(result, detect_cycles(result, 0))
    codes = pd.to_numeric(result.obs("cycle").astype(object)).fillna(-1).to_numpy(dtype=int)
    return codes, result.obs("phase").to_numpy(dtype=float)


def cycle_table(result: Result) -> pd.DataFrame:
    """Return the stored cycles. Those of the first release have no p-value, and get NaN."""
    table = result.table("cycles")
    return table if "pvalue" in table else table.assign(pvalue=np.nan)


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
    return cycle_table(result).assign(confirmed=True, failed="")


def candidate_regions(result: Result) -> Ints:
    """Return for each supported vertex its row of `candidate_table`, or -1.

    A result of the first release has no regions, and gives -1 throughout.
    """
    none = np.full(len(result.flow.piece), -1)
    return np.asarray(result.section("cycles").get("regions", none))


def candidate_cells(result: Result) -> Ints:
    """Return for each cell its row of `candidate_table`, or -1."""
    regions = candidate_regions(result)
    codes = phases(result)[0].copy()
    inside = np.flatnonzero(result.inside)
    for number in range(len(result.table("cycles")), regions.max() + 1):
        codes[inside[covers(result.sampler, regions == number)]] = number
    return codes


def main_cycle(codes: Ints, group: Bools) -> int:
    """Return the cycle that has most cells in a group, or -1 if none has any."""
    counts = np.bincount(codes[group & (codes >= 0)])
    return int(counts.argmax()) if counts.any() else -1


def is_cyclic(component: str) -> bool:
    """Tell whether a component is rotation or a part of it, and so is read along phase."""
    check_choice("component", component, FIELDS)
    return set(FIELDS[component]) <= set(SUMS["rotation"])
