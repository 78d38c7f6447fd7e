"""The scale on which expression is measured, and velocities carried to it and back."""

from typing import Literal, TypeAlias, get_args

import numpy as np
from scipy import sparse

from scvhodge._arrays import safe_divide
from scvhodge._errors import InputError
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.blocks import read_cells
from scvhodge._report import logger
from scvhodge._types import Floats, Ints

Transform: TypeAlias = Literal["auto", "sqrt", "none"]
TRANSFORMS: tuple[str, ...] = get_args(Transform)

#: Anscombe's offset, with which the root of a Poisson count has about the same noise at any mean.
#: On plain counts, a few highly expressed genes would set all lengths.
_OFFSET = 3 / 8
#: Values are counts if less than this share of their total size lies below zero. A batch
#: correction leaves little there, and centring leaves half.
_STRAY_SHARE = 0.05
#: The cells that suffice to tell those two apart.
SCALE_SAMPLE = 200


def takes_roots(transform: Transform, values: Floats) -> bool:
    """Decide on the scale from a sample of the expression, and say what was decided."""
    if transform == "none":
        return False
    share = _negative_share(values)
    found = f"Expression has negative values, with {100 * share:.2g}% of its total size"
    if not share:
        logger.info("Expression is taken for counts, and measured by its square roots.")
    elif share < _STRAY_SHARE:
        logger.warning("%s. They count as zero, and square roots are taken as for counts.", found)
    elif transform == "sqrt":
        raise InputError(
            f"{found}, and they have no square root. "
            "Pass `transform='none'` for centred or scaled data."
        )
    else:
        logger.warning("%s. It is taken as centred or scaled, without square roots.", found)
    return share < _STRAY_SHARE


def are_counts(matrix: Matrix, cells: Ints) -> bool:
    """Tell in silence what `takes_roots` would decide, from some cells in a random order."""
    return _negative_share(read_cells(matrix, np.sort(cells[:SCALE_SAMPLE]))) < _STRAY_SHARE


def _negative_share(values: Floats) -> float:
    known = np.isfinite(values)
    below = -values.sum(where=known & (values < 0), dtype=float)
    return float(safe_divide(below, values.sum(where=known, dtype=float) + 2 * below))


def roots(counts: Floats, out: Floats | None = None) -> Floats:
    """Return x = √(counts + 3/8). A velocity on that scale is the velocity of counts over 2x."""
    result = np.maximum(counts, 0, out=out)
    result += _OFFSET
    return np.sqrt(result, out=result)


def shifted_roots(block: Matrix) -> Matrix:
    """Return the roots up to a constant, chosen so that a sparse block stays sparse."""
    block = block.astype(np.result_type(block.dtype, np.float32), copy=False)
    if not sparse.issparse(block):
        return roots(np.asarray(block))
    block = sparse.csr_array(block, copy=True)
    block.sum_duplicates()
    block.data = roots(block.data) - np.sqrt(_OFFSET, dtype=block.dtype)
    return block
