"""Short summaries of values at cells, which tell later whether those values have changed.

None depends on the order or the names of cells or genes. A cell is known by its coordinates.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scvhodge._matrices.blocks import slices
from scvhodge._types import Bools, Floats, Ints

_BLOCK = 32_768  # Rows whose hashes fit in the cache together.
#: The random sums of cells in a fingerprint. With several, no change can cancel in all of them.
N_SUMS = 4
#: Values this close are the same, since they may have passed through float32.
TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells marked `inside`, each known by the hash of its coordinates."""

    points: Floats
    inside: Bools

    @cached_property
    def hashes(self) -> NDArray[np.uint64]:
        """The hash of every cell, inside or not."""
        return _row_hashes(self.points)

    def checksum(self) -> str:
        """Identify the cells and their coordinates exactly."""
        return _total(self.hashes, self.inside)

    def sample(self, size: int) -> Ints:
        """Draw up to `size` of the cells, in an order that their own does not change."""
        cells = np.flatnonzero(self.inside)
        hashes = self.hashes[cells]
        if len(cells) > size:
            lowest = np.argpartition(hashes, size)[:size]
            cells, hashes = cells[lowest], hashes[lowest]
        return cells[np.argsort(hashes, kind="stable")]

    def whole_places(self, size: int) -> Ints:
        """Draw about `size` cells, ascending, with all or none of the cells at any one place."""
        sample = self.sample(size + 1)
        if len(sample) > size:
            hashes = self.hashes[sample]
            if hashes[0] == hashes[-1]:
                return np.flatnonzero(self.inside & (self.hashes == hashes[0]))
            sample = sample[hashes < hashes[-1]]
        return np.sort(sample)

    def of(self, cells: Ints) -> "Cells":
        """Return some of the cells alone."""
        return Cells(self.points[cells], self.inside[cells])

    def fingerprint(self, values: Floats) -> Floats:
        """Return a few random sums of the cells' rows over their size, and last that size."""
        sums, square = np.zeros((N_SUMS, values.shape[1])), 0.0
        for block in slices(len(values), 1, _BLOCK):
            rows = np.where(self.inside[block, None], values[block], 0.0)
            # Each quarter of a hash's bits is a weight between -1 and 1.
            weights = self.hashes[block].view(np.int16).reshape(-1, N_SUMS) / 2**15
            with np.errstate(invalid="ignore", over="ignore"):
                sums += weights.T @ rows
                square += float(np.vdot(rows, rows))
        size = np.sqrt(square)
        return np.append(sums / size if 0 < size < np.inf else np.zeros_like(sums), size)


def rescaling(then: ArrayLike, now: Floats) -> float | None:
    """Return the factor between the values behind two fingerprints, or None if they differ more."""
    then = np.asarray(then)
    if then.shape != now.shape or np.abs(then[:-1] - now[:-1]).max() > TOLERANCE:
        return None
    return 1.0 if abs(now[-1] - then[-1]) <= TOLERANCE * then[-1] else float(now[-1] / then[-1])


def checksum(inside: Bools, *arrays: Floats) -> str:
    """Hash the marked rows of float64 arrays, whatever the order of the rows."""
    return _total(_row_hashes(*arrays), inside)


def _total(hashes: NDArray[np.uint64], inside: Bools) -> str:
    return f"{int((hashes * inside).sum()):016x}"


def _row_hashes(*arrays: Floats) -> NDArray[np.uint64]:
    """Mix the bits of each row, with the multiplier of SplitMix64."""
    hashes = np.zeros(len(arrays[0]), dtype=np.uint64)
    for block in slices(len(hashes), 1, _BLOCK):
        mixed = hashes[block]
        for array in arrays:
            for column in array[block].view(np.uint64).T:
                mixed += column
                mixed ^= mixed >> np.uint64(29)
                mixed *= np.uint64(0xBF58476D1CE4E5B9)
        mixed ^= mixed >> np.uint64(32)
    return hashes
