"""Small operations on arrays and columns that every layer needs."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from scvhodge._types import Floats, Ints, Sparse


def series(column: Any) -> pd.Series:
    """Return a column of `obs` or `var` in memory, indexed by position."""
    if not isinstance(column, pd.Series):  # From anndata's lazy reader.
        column = column.compute().to_pandas()
    return column.reset_index(drop=True)


def safe_divide(numerator: Any, denominator: Any) -> Floats:
    """Divide, with zero wherever the denominator is zero. A NaN stays a NaN."""
    return np.asarray(numerator / np.where(denominator == 0, np.inf, denominator))


def zero_if_unknown(values: Floats) -> Floats:
    """Put zero in place of what is not finite. Values that are all finite are not copied."""
    known = np.isfinite(values)
    return values if known.all() else np.where(known, values, 0)


def unit_vectors(vectors: Floats) -> Floats:
    """Scale the vectors on the last axis to length 1. A zero vector stays zero."""
    return safe_divide(vectors, np.linalg.norm(vectors, axis=-1, keepdims=True))


def rows_to_sparse(index: Ints, values: Floats, n_columns: int) -> Sparse:
    """Make a CSR array from the same number of entries in each row."""
    n, width = index.shape
    starts = np.arange(0, n * width + 1, width, dtype=np.int32 if index.size < 2**31 else np.int64)
    return sparse.csr_array((values.ravel(), index.ravel(), starts), shape=(n, n_columns))


def restrict(matrix: Sparse, numbers: Ints, n_columns: int) -> Sparse:
    """Make an interpolation matrix read only the vertices that have a number other than -1.

    Each row adds up to 1 again, or is NaN if none of its vertices has a number.
    """
    width = 2**numbers.ndim
    index = numbers.ravel()[matrix.indices]
    weights = matrix.data.reshape(-1, width).copy()
    missing = np.flatnonzero(index < 0)
    weights.ravel()[missing] = index[missing] = 0
    totals = weights @ np.ones(width)
    partial = np.flatnonzero(totals < 1 - 1e-12)
    weights[partial] /= np.where(totals[partial] > 0, totals[partial], np.nan)[:, None]
    return rows_to_sparse(index.reshape(-1, width), weights, n_columns)
