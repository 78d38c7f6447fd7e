"""Weighted averages of genes, added up from blocks of cells in memory."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from scvhodge._arrays import safe_divide
from scvhodge._types import Floats, Sparse

#: Expression, with a row per cell.
Matrix: TypeAlias = Any


@dataclass(frozen=True)
class Averages:
    """Weighted means of some genes, a row per set of weights, and the last row's variance."""

    means: Floats
    variance: Floats  # Empty for `per_cell`.

    def standardizer(self) -> Floats:
        """Return 1 / standard deviation, and 0 for genes that vary by rounding alone."""
        varies = self.variance > 1e-12 * self.means[-1] ** 2
        return np.where(varies, safe_divide(1, np.sqrt(self.variance)), 0)


#: The weighted sums, the weight of missing values, and the last row's weighted squares.
Sums: TypeAlias = tuple[Any, Any, Any]


def to_dense(block: Matrix) -> Floats:
    return np.asarray(block.toarray() if sparse.issparse(block) else block, dtype=float)


def by_cell(weights: Sparse) -> tuple[Sparse, Floats]:
    """Return the weights in a form that slices by cell, and each row's total."""
    weights = sparse.csc_array(weights, copy=True)
    weights.eliminate_zeros()  # A cell without weight must not bring in its NaN.
    return weights, weights.sum(axis=1)


def block_sums(weights: Sparse, block: Matrix, variance: bool) -> Sums:
    # Layers are float32, so float32 expression need not be copied wider for them.
    dtype = np.float32 if block.dtype == np.float32 and not variance else float
    weights = weights.astype(dtype)
    block = (sparse.csr_array if sparse.issparse(block) else np.asarray)(block, dtype=dtype)
    sums = to_dense(weights @ block)
    missing: Floats = np.zeros(1)
    if variance or not np.isfinite(sums).all():
        values = block.data if sparse.issparse(block) else block
        unknown = ~np.isfinite(values)
        if unknown.any():
            missing = to_dense(weights @ _like(block, unknown.astype(float)))
            block = _like(block, np.where(unknown, 0, values))
            sums = to_dense(weights @ block)
    return sums, missing, to_dense(weights[[-1]] @ (block * block))[0] if variance else np.zeros(0)


def _like(block: Matrix, values: Floats) -> Matrix:
    if sparse.issparse(block):
        return sparse.csr_array((values, block.indices, block.indptr), shape=block.shape)
    return values


def add_sums(*parts: Sums) -> Sums:
    sums, missing, squares = (sum(terms[1:], terms[0]) for terms in zip(*parts, strict=True))
    return sums, missing, squares


def finish_sums(total: Sums, totals: Floats, finish: Callable[[Averages], Floats]) -> Floats:
    """Divide by the weight of the known values. Where none is known, take the gene's mean."""
    sums, missing, squares = total
    known = totals[:, None] - missing
    seen = known > 1e-9 * totals[:, None]
    known = np.where(seen, known, 0)
    overall = safe_divide(sums.sum(axis=0), known.sum(axis=0))
    means = np.where(seen, safe_divide(sums, known), overall)
    variance = squares
    if len(squares):
        variance = np.maximum(safe_divide(squares, known[-1]) - means[-1] ** 2, 0)
    return finish(Averages(means, variance))
