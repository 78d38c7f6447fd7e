"""Short summaries of a result's inputs, which tell later whether those have changed."""

import numpy as np

from scvhodge._types import Bools, Floats

_BLOCK = 32_768  # Rows whose hashes fit in the cache together.


def checksum(inside: Bools, *arrays: Floats) -> str:
    """Hash the marked rows of float64 arrays, whatever the order of the rows."""
    total = 0
    for start in range(0, len(inside), _BLOCK):
        rows = slice(start, start + _BLOCK)
        mixed = np.zeros(len(inside[rows]), dtype=np.uint64)
        for array in arrays:
            for column in array[rows].view(np.uint64).T:
                mixed += column
                mixed ^= mixed >> np.uint64(29)
                mixed *= np.uint64(0xBF58476D1CE4E5B9)
        mixed ^= mixed >> np.uint64(32)
        total += int((mixed * inside[rows]).sum())
    return f"{total % 2**64:016x}"
