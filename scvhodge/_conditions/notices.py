"""Telling the user what a comparison's design cannot show."""

import numpy as np

from scvhodge._conditions.permutations import Samples
from scvhodge._errors import InputError
from scvhodge._flow.scale import MIN_FLOW_CELLS
from scvhodge._report import warn
from scvhodge._types import LEVEL, Floats, Ints

#: With less than this share of some condition's cells, the shared region speaks for a minority.
_THIN_OVERLAP = 0.5
#: Conditions that merely touch share a strip a bandwidth wide, with less than this of each.
_NO_OVERLAP = 0.2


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
