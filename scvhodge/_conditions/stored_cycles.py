"""Comparing a stored result's cycles between conditions: their speed, their cells and stages."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from scvhodge._arrays import safe_divide
from scvhodge._conditions import cautions, welch
from scvhodge._conditions.cautions import Caution
from scvhodge._conditions.cycle_speed import LEAST_CELLS, relative_speeds, swings
from scvhodge._conditions.permutations import Samples
from scvhodge._conditions.stored_comparability import Comparability
from scvhodge._conditions.stored_design import Design, read_design
from scvhodge._cycles.stages import STAGES, stage_of
from scvhodge._cycles.stored.reading import cycle_genes, cycle_phases, stage_borders
from scvhodge._errors import StaleResultError
from scvhodge._inputs.fingerprint import checksum
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._report import warn
from scvhodge._results.result import Result
from scvhodge._results.writing import from_table, to_table
from scvhodge._types import LEVEL, Floats, Ints

_Notes: TypeAlias = list[Caution | str]

_TESTS = {"cycle": object, "test": object, "effect": float, "pvalue": float}
_TESTS |= {"group": object, "reference": object, "n_samples": int, "note": object}
_SAMPLES = {"cycle": object, "group": object, "block": int, "speed": float, "cycling": float}
_AVERAGED = "speed from neighbour averages, which blur a difference if they mix conditions"
_OF_VELOCITY = "speed from the velocity, which must be in one unit in all samples"
_OF_ARROWS = "speed from the arrows, since the cycle has no genes"


def compare_cycles(
    result: Result, design: Design, checks: Comparability, random: np.random.Generator
) -> dict[str, Any]:
    """Test the stored cycles, and return what `tl.compare` stores of them."""
    groups, tests, values = design.groups, [], []
    of_cycling: _Notes = [*checks.cycle_cautions, *checks.batch_cautions, *checks.depth_cautions]
    if n_cycles := len(result.table("cycles")):
        for caution in [*checks.cycle_cautions, *checks.counting_cautions]:
            warn(caution.message)
    for number in range(n_cycles):
        phase = cycle_phases(result, number)
        is_cycling = np.isfinite(phase[design.cells])
        cycling = np.bincount(design.group, is_cycling) / np.bincount(design.group)
        measure, of_speed = _speedometer(result, checks, cycle_genes(result, number), phase)
        members = (design.cells[is_cycling & (design.group == g)] for g in range(len(cycling)))
        speeds = relative_speeds([measure(cells) if len(cells) else None for cells in members])
        compared = [("speed", speeds, of_speed), ("cycling", cycling, of_cycling)]
        if (borders := stage_borders(result, number)) is not None:
            shares = _stage_shares(phase[design.cells], borders, design.group)
            compared += [(name, shares[:, n], of_cycling) for n, name in enumerate(STAGES)]
        for test, amounts, notes in compared:
            row = _test(amounts, design, notes, random)
            tests.append({"cycle": str(number), "test": test, **row})
        for condition, *rest in zip(groups.condition, groups.block, speeds, cycling, strict=True):
            values.append([str(number), design.names[condition], *rest])
    return {
        "table": to_table(pd.DataFrame(tests, columns=list(_TESTS)).astype(_TESTS)),
        "samples": to_table(pd.DataFrame(values, columns=list(_SAMPLES)).astype(_SAMPLES)),
    }


def _stage_shares(phase: Floats, borders: Floats, group: Ints) -> Floats:
    """Return each stage's share of each group's dividing cells, or NaN where those are few."""
    divides, counts = np.isfinite(phase), np.zeros((group.max() + 1, len(STAGES)))
    np.add.at(counts, (group[divides], stage_of(phase[divides], borders)), 1)
    n_dividing = counts.sum(axis=1, keepdims=True)
    return counts / np.where(n_dividing >= LEAST_CELLS, n_dividing, np.nan)


def cycle_tables(result: Result) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the tests of the present cycles, and the samples' values.

    `tl.cycles` drops the tests of the cycles that it replaces. The new ones are then tested here.
    """
    section = result.section("comparison")
    result.section("cycles")  # It names the tool, if that has not run.
    stored = section["cycles"] if "cycles" in section else _compared_now(result, section)
    return from_table(stored["table"]), from_table(stored["samples"])


def _compared_now(result: Result, section: Mapping[str, Any]) -> dict[str, Any]:
    columns = [section.get(name) for name in ("groupby", "sample_key", "block_key")]
    groupby, sample_key, block_key = (None if name is None else str(name) for name in columns)
    if not result.is_subset and {groupby, sample_key, block_key} <= {None, *result.adata.obs}:
        design = read_design(result.adata, str(groupby), sample_key, block_key, result.inside)
        present = design_checksum(result, design)
        if section.get("design_checksum", present) == present:
            checks = Comparability(result, design)
            return compare_cycles(result, design, checks, np.random.default_rng(0))
    raise StaleResultError(
        "The cycles were found after the conditions were compared, and the cells or their labels "
        "have changed since. Run `scvhodge.tl.compare` again."
    )


def design_checksum(result: Result, design: Design) -> str:
    """Summarize which cells are in which condition, sample and block."""
    labels = np.column_stack([design.condition, design.group, design.block]).astype(float)
    return checksum(np.ones(len(labels), dtype=bool), result.points[design.cells], labels)


def _speedometer(
    result: Result, checks: Comparability, genes: Ints, phase: Floats
) -> tuple[Callable[[Ints], Floats | None], _Notes]:
    """Choose the best source for a cycle's speed. Return what measures some cells, and notes."""
    kinetics = result.kinetics
    notes: _Notes = [*checks.cycle_cautions, *checks.batch_cautions, *checks.counting_cautions]
    if kinetics is None or not len(genes):
        points, vectors = result.points, checks.motion[1]
        notes += [_OF_ARROWS, *checks.speed_cautions, *checks.depth_cautions, *checks.size_cautions]
        return lambda cells: swings(phase[cells], points[cells], vectors[cells], False), notes

    pair = kinetics.own
    has_unspliced = kinetics.has_unspliced or kinetics.counts is not None
    sizes: list[Floats] = [np.ones(len(phase))] * 2
    if not has_unspliced:
        notes += [_OF_VELOCITY, *checks.depth_cautions, *checks.size_cautions]
    else:
        if kinetics.counts is None and kinetics.is_averaged:
            notes += [_AVERAGED, *checks.depth_cautions, *checks.size_cautions]
        if kinetics.are_counts:
            sizes = [_cell_sizes(matrix) for matrix in pair]

    def measure(cells: Ints) -> Floats | None:
        spliced, leader = (
            safe_divide(blocks.read_cells(matrix, cells, genes), size[cells, None])
            for matrix, size in zip(pair, sizes, strict=True)
        )
        return swings(phase[cells], spliced, leader, has_unspliced)

    return measure, notes


def _cell_sizes(matrix: Matrix) -> Floats:
    """Return the cells' totals. Cells grow as they cycle."""
    totals = blocks.map_cells(lambda block: np.nansum(blocks.real_block(block), axis=1), [matrix])
    return np.concatenate([part for _, part in totals])


def _test(
    amounts: Floats, design: Design, notes: _Notes, random: np.random.Generator
) -> dict[str, Any]:
    """Test the amounts of a design's groups, of which those that are NaN take no part."""
    groups = design.groups
    kept, notes = groups.comparable(np.isfinite(amounts)), list(notes)
    names = [design.names[condition] for condition in np.unique(groups.condition[kept])]
    row = {"effect": np.nan, "pvalue": np.nan, "group": design.names[-1], "n_samples": 0}
    if not names:
        reason = "no test, since too few cells go round the cycle in a condition"
        return row | {"reference": design.names[0], "note": cautions.note([reason, *notes])}
    if len(kept) < len(amounts):
        notes.append(f"only {len(kept)} of {len(amounts)} samples have enough cycling cells")

    samples = Samples.of_cells(kept, groups.condition[kept], groups.block[kept])[1]
    contrast = welch.widest_ratio(amounts[kept], samples)
    if design.sample is None:
        notes.append("no samples, so no test")
    else:
        row["pvalue"] = welch.ratio_pvalue(amounts[kept], samples, samples.deals(random))
        row["n_samples"] = len(kept)
        if samples.least_pvalue > LEVEL:
            notes.append(f"too few samples for p to fall below {samples.least_pvalue:.2g}")
    row |= {"effect": contrast.effect, "group": names[contrast.group]}
    return row | {"reference": names[contrast.reference], "note": cautions.note(notes)}
