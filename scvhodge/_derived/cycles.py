"""The cycles and phases of a stored result."""

import numpy as np
import pandas as pd

from scvhodge._analyses.cycles import Cycle, find_cycles
from scvhodge._analyses.phase import cycle_phase
from scvhodge._checks import check_choice
from scvhodge._store.result import Result
from scvhodge._types import FIELDS, SUMS, Bools, Floats, Ints, Seed


def detect_cycles(result: Result, rng: Seed) -> list[Cycle]:
    """Find the cycles. Their cells are numbered among those inside the domain."""
    flow, inside = result.flow, result.inside
    domain, random = flow.domain(), np.random.default_rng(rng)
    return find_cycles(flow, domain, result.points[inside], result.vectors[inside], random)


def assign_phases(result: Result, cycles: list[Cycle]) -> tuple[Ints, Floats]:
    """Return every cell's cycle, or -1, and its phase, or NaN."""
    codes, phase = np.full(len(result.inside), -1), np.full(len(result.inside), np.nan)
    for number, cycle in enumerate(cycles):
        cells = np.flatnonzero(result.inside)[cycle.cells]
        codes[cells], phase[cells] = number, cycle_phase(cycle.psi, cells, result.expression)
    return codes, phase


def phases(result: Result) -> tuple[Ints, Floats]:
    """Return the stored cycles and phases, or those that `tl.cycles` would store."""
    if "cycles" not in result.record:
        return assign_phases(result, detect_cycles(result, 0))
    codes = pd.to_numeric(result.obs("cycle").astype(object)).fillna(-1).to_numpy(dtype=int)
    return codes, result.obs("phase").to_numpy(dtype=float)


def main_cycle(codes: Ints, group: Bools) -> int:
    """Return the cycle that has most cells in a group, or -1 if none has any."""
    counts = np.bincount(codes[group & (codes >= 0)])
    return int(counts.argmax()) if counts.any() else -1


def is_cyclic(component: str) -> bool:
    """Tell whether a component is rotation or a part of it, and so is read along phase."""
    check_choice("component", component, FIELDS)
    return set(FIELDS[component]) <= set(SUMS["rotation"])
