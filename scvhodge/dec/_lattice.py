"""Index arithmetic on a cubical lattice.

A k-cell is named by the k axes that it spans and by its lowest vertex. The cells that span the
same axes form one array, one shorter than the grid along each of those axes. A form lists the
supported cells array by array, in the order of `kinds`, each flattened.
"""

from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from scvhodge._arrays import rows_to_sparse
from scvhodge._masks import numbered
from scvhodge._types import Bools, Floats, Sparse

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
