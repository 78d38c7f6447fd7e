"""Index arithmetic on a cubical lattice.

A k-cell is named by the k axes that it spans and by its lowest vertex. The cells that span the
same axes form one array, one shorter than the grid along each of those axes. A form lists the
supported cells array by array, in the order of `kinds`, each flattened.
"""

from collections.abc import Iterable, Mapping
from itertools import combinations, product
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from scvhodge._types import Bools, Floats, Ints, Sparse
from scvhodge.dec._grid import rows_to_sparse

Axes: TypeAlias = tuple[int, ...]


def kinds(ndim: int, degree: int) -> list[Axes]:
    """List the sets of axes that a cell of this degree can span."""
    return list(combinations(range(ndim), degree))


def along(array: NDArray[Any], axis: int, start: int | None, stop: int | None) -> NDArray[Any]:
    """Slice one axis."""
    return array[(slice(None),) * axis + (slice(start, stop),)]


def ends(array: NDArray[Any], axis: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the values at the lower and at the upper end of every step along an axis."""
    return along(array, axis, None, -1), along(array, axis, 1, None)


def any_corner(mask: Bools, axes: Iterable[int]) -> Bools:
    """Mark the cells spanning `axes` that have a marked corner."""
    for axis in axes:
        mask = np.logical_or(*ends(mask, axis))
    return mask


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


def incidence(faces: Mapping[Axes, Bools], cells: Mapping[Axes, Bools]) -> Sparse:
    """Return the signed incidence from supported k-cells to supported (k+1)-cells."""
    numbers, count = {}, 0
    for axes, mask in faces.items():
        numbers[axes] = numbered(mask, count)
        count += int(np.count_nonzero(mask))
    blocks = [
        np.stack(
            [
                side[mask]
                for axis in axes
                for side in ends(numbers[tuple(a for a in axes if a != axis)], axis)
            ],
            axis=1,
        )
        for axes, mask in cells.items()
    ]
    index = np.concatenate(blocks)
    signs = np.resize([-1.0, 1.0, 1.0, -1.0], index.shape[1])
    matrix = rows_to_sparse(np.maximum(index, 0), np.where(index < 0, 0, signs), count)
    matrix.eliminate_zeros()
    return matrix


def extend(values: Floats, wanted: Bools) -> Floats:
    """Fill the wanted entries that are not finite from their neighbours, layer by layer.

    At least one entry must be finite.
    """
    known = np.isfinite(values)
    filled = np.where(known, values, 0.0)
    while (wanted & ~known).any():
        counts = _blur(known.astype(float))
        reached = ~known & (counts > 0)
        filled[reached] = _blur(filled)[reached] / counts[reached]
        known = known | reached
    return np.where(known, filled, np.nan)


def _blur(values: Floats) -> Floats:
    for axis in range(values.ndim):
        values = ndimage.correlate1d(values, [1.0, 4.0, 1.0], axis=axis, mode="constant")
    return values
