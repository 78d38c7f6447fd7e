"""Reasons to doubt a test that no statistic can remove, and what a design cannot show."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from scvhodge._conditions.permutations import Samples, normalized
from scvhodge._errors import InputError
from scvhodge._flow.scale import MIN_FLOW_CELLS
from scvhodge._report import warn
from scvhodge._types import LEVEL, Floats, Ints

#: What stands between the parts of a `note`.
SEPARATOR = ". "
#: Conditions whose cells are shared out among the batches this differently, from 0 to 1, are
#: confounded with them. Three samples to one against one to three give a half.
_UNEVEN_BATCHES = 0.25
#: With less than this share of some condition's cells, the shared region speaks for a minority.
_THIN_OVERLAP = 0.5
#: Conditions that merely touch share a strip a bandwidth wide, with less than this of each.
_NO_OVERLAP = 0.2


@dataclass(frozen=True)
class Caution:
    """A reason to doubt a test: a few words for its `note`, and the whole of it for a warning."""

    note: str
    message: str


PROJECTED = Caution(
    'scVelo\'s projection does not keep speed; space="expression" does',
    "The test of speed says nothing about rates here: these velocities come from scVelo's "
    "projection, which keeps direction but not speed. To compare speeds, run "
    '`scvhodge.tl.decompose` with `space="expression"`, and compare again.',
)
UNEQUAL_SCALES = Caution(
    "the conditions' expression, and perhaps their speed, is in different units",
    "The conditions' expression was normalized to different totals, so their arrows may be in "
    "different units, and the test of speed may only show that. Run `scvhodge.tl.decompose` with "
    '`space="expression"`, where the samples are put in one unit, and compare again.',
)
CYCLES_ON_SCALES = Caution(
    "cycles were found across unequal scales, so decompose with batch_key",
    "The conditions were normalized to different totals, and the cycles were found across those "
    "scales. Cells of one condition may be missed or given wrong phases, which imitates a "
    "difference. Run `scvhodge.tl.decompose` with the samples' column as `batch_key`, and then "
    "find the cycles and compare again.",
)
UNEQUAL_UNSPLICED = Caution(
    "the share of unspliced RNA, which sets a velocity's unit, differs",
    "The conditions differ in their share of unspliced RNA. A steady-state velocity has the unit "
    "of unspliced counts, so the test of speed may only show that. Normalize each layer to one "
    "total in all samples, and compute the velocities again.",
)
UNEQUAL_COUNTING = Caution(
    "unspliced RNA seems to be counted differently in the conditions",
    "The genes' ratios of unspliced to spliced RNA spread less in one condition, as when reads of "
    "one kind are counted as the other. That shortens the lead of unspliced RNA, and so imitates "
    "a slower cycle. Count all samples with one tool, one annotation and one read length.",
)
UNEQUAL_DEPTH = Caution(
    "the conditions differ in sequencing depth",
    "The conditions differ in sequencing depth, going by the genes detected per cell. Depth "
    "changes the errors of a velocity model and which cells are seen to cycle, so it can imitate "
    "a difference in any test but that of a cycle's speed. Thin the counts to one depth to check.",
)


UNEQUAL_SMOOTHING = Caution(
    "the smaller samples of one condition were smoothed more",
    "One condition's samples have far fewer cells, and the cells' neighbours come from their own "
    "sample. Neighbours reach further in a small sample, which slows and bends its velocity, so "
    "this can imitate a difference in shares, direction or speed. Draw equally many cells from "
    "each sample before `scvelo.pp.moments` to check.",
)
CONFOUNDED = Caution(
    "batches and conditions are confounded",
    "Batches and conditions are confounded: no batch of the decomposition's `batch_key` holds two "
    "conditions. A difference between them may be a batch effect, and in expression space the "
    "correction of batches has removed any change in the genes' levels that a condition makes. "
    "Only batches that hold several conditions can tell the two apart.",
)
UNEVEN_BATCHES = Caution(
    "the conditions lie unevenly in the batches",
    "Batches and conditions are partly confounded: the conditions lie unevenly in the batches of "
    "the decomposition's `batch_key`, so a batch effect on the velocity can imitate a difference. "
    "Pass that column as `block_key`, to compare within batches.",
)


def note(parts: Iterable[Caution | str]) -> str:
    """Join cautions and other remarks for a table's `note`."""
    return SEPARATOR.join(part if isinstance(part, str) else part.note for part in parts)


def of_batches(batch: Ints, sample: Ints, samples: Samples) -> list[Caution]:
    """Check whether the cells' batches could stand in for their conditions, within blocks.

    A batch of a single sample cannot: its effect is part of the scatter between samples.
    """
    counts = np.zeros((len(samples.block), batch.max() + 1))
    np.add.at(counts, (sample, batch), 1)
    is_shared = np.count_nonzero(counts, axis=0) > 1
    if samples.sizes.max() > 1 and not is_shared.any():
        return []
    mixes = samples.means @ normalized(counts)  # By condition and batch.
    if (np.count_nonzero(mixes, axis=0) <= 1).all():
        return [CONFOUNDED]
    # What blocks explain is allowed for, even if some of them lack a condition.
    excess = samples.means @ (normalized(counts) - samples.block_means(normalized(counts).T).T)
    apart = np.abs(excess[:, None] - excess)[..., is_shared].sum(axis=-1) / 2
    return [UNEVEN_BATCHES] if apart.max() > _UNEVEN_BATCHES else []


def check_overlap(names: list[str], shared: Ints, overlap: Floats) -> None:
    """Refuse or warn, given each condition's number and share of cells in the shared region."""
    listing = ", ".join(f"{s:.0%} of {name!r}" for name, s in zip(names, overlap, strict=True))
    if shared.min() < MIN_FLOW_CELLS or overlap.max() < _NO_OVERLAP:
        raise InputError(
            f"The conditions do not overlap in the embedding: the region that they share holds "
            f"{listing}. Their flows can only be compared where all have cells. Integrate the "
            "conditions into one embedding, or compare fewer of them."
        )
    if overlap.min() < _THIN_OVERLAP:
        warn(f"The conditions overlap little. The comparison covers only {listing}.")


def warn_of_cells(n_cells: Ints) -> None:
    """Warn of thin samples, given each one's number of cells in the shared region."""
    if lost := np.count_nonzero(n_cells == 0):
        warn(f"{lost} samples have no cells in the shared region, and were left out.")
    if thin := np.count_nonzero((n_cells > 0) & (n_cells < MIN_FLOW_CELLS)):
        warn(
            f"{thin} samples have fewer than {MIN_FLOW_CELLS} cells in the shared region. Their "
            "flows are largely filled in from the other samples, which hides differences. Give "
            "their cells a missing label to leave them out."
        )


def warn_of_samples(samples: Samples) -> None:
    """Warn if the blocks are incomplete, or if no p-value can be small."""
    n_blocks = len(samples.counts)
    if incomplete := np.count_nonzero(~samples.counts.all(axis=1)):
        warn(
            f"{incomplete} of {n_blocks} blocks lack a condition. The p-values allow for that, but "
            "the shares and effects compare different sets of blocks."
        )
    if samples.least_pvalue > LEVEL:
        sizes = " and ".join(map(str, samples.sizes))
        blocks, enough = "", "Four in each of two conditions can reach 0.029."
        if n_blocks > 1:
            blocks, enough = f", in {n_blocks} blocks", "Six pairs can reach 0.031."
        warn(
            f"There are too few samples ({sizes}{blocks}) for any p-value to reach {LEVEL}: the "
            f"least possible is {samples.least_pvalue:.2g}. {enough}"
        )
