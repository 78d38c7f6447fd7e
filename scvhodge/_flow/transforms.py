"""The scale on which expression is measured, and velocities carried to it and back."""

from typing import Literal, TypeAlias, get_args

import numpy as np
from scipy import sparse

from scvhodge._matrices.averages import Matrix
from scvhodge._types import Floats

Transform: TypeAlias = Literal["auto", "sqrt", "none"]
TRANSFORMS: tuple[str, ...] = get_args(Transform)

#: Anscombe's offset, with which the root of a Poisson count has about the same noise at any mean.
#: On plain counts, a few highly expressed genes would set all lengths.
_OFFSET = 3 / 8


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
