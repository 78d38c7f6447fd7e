"""Masks on a grid: numbering the marked entries, their neighbours, their pieces and their gaps."""

from itertools import product

import numpy as np
from scipy import ndimage

from scvhodge._types import Bools, Ints


def numbered(mask: Bools, start: int = 0) -> Ints:
    """Label the marked entries from `start`, and put -1 elsewhere."""
    numbers = np.full(mask.shape, -1, dtype=np.int32)
    numbers[mask] = np.arange(start, start + np.count_nonzero(mask), dtype=np.int32)
    return numbers


def neighbours(marked: Bools, around: Bools, offsets: Ints) -> Ints:
    """Return the `numbered` marks at some offsets from each entry of `around`, a row for each."""
    reach = int(np.abs(offsets).max())
    numbers = np.pad(numbered(marked), reach, constant_values=-1)
    strides = np.array(numbers.strides) // numbers.itemsize
    return np.asarray(
        numbers.ravel()[np.flatnonzero(np.pad(around, reach))[:, None] + offsets @ strides]
    )


def block_offsets(ndim: int, reach: int) -> Ints:
    """List the offsets of up to `reach` steps along each axis."""
    return np.array(list(product(range(-reach, reach + 1), repeat=ndim)))


def label_pieces(mask: Bools) -> tuple[Ints, int]:
    """Label the connected pieces from 1, with 0 outside, and count them."""
    labels, count = ndimage.label(mask, structure=np.ones((3,) * mask.ndim))
    return labels, int(count)


def label_gaps(mask: Bools) -> tuple[Ints, int]:
    """Label the gaps of a mask whose border is empty, and count the enclosed ones.

    The mask gets 0, its surroundings 1, and holes (2D) or cavities (3D) 2 and up.
    """
    labels, count = ndimage.label(~mask)
    return labels, int(count) - 1


def nearest_marked(mask: Bools) -> Ints:
    """Give every entry the number of the nearest marked one, as `numbered` counts them."""
    nearest = ndimage.distance_transform_edt(~mask, return_distances=False, return_indices=True)
    return np.asarray(numbered(mask)[tuple(nearest)])
