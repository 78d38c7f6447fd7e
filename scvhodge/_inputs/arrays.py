"""Reading the many kinds of array that an AnnData can hold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from scvhodge._errors import InputError
from scvhodge._types import Bools, Floats

_FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}


def numeric_columns(array: Any, columns: Sequence[int], where: str) -> Floats:
    """Return some columns as a C-ordered float64 array, which may share memory with the input."""
    if hasattr(array, "to_memory"):
        array = array.to_memory()
    try:
        if isinstance(array, pd.DataFrame):
            values = array.iloc[:, list(columns)].to_numpy(dtype=float, na_value=np.nan)
        else:
            values = array.toarray() if sparse.issparse(array) else np.asarray(array)
            if list(columns) != list(range(values.shape[1])):
                values = values[:, list(columns)]
        if values.dtype.kind == "c":
            raise TypeError("they are complex")
        return np.ascontiguousarray(values, dtype=float)
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"`{where}` does not hold real numbers in columns {tuple(columns)} ({error}). "
            "Convert it, or pick numeric columns with `dims`."
        ) from error


def series(column: Any) -> pd.Series:
    """Return a column of `obs` or `var` in memory, indexed by position."""
    if not isinstance(column, pd.Series):  # From anndata's lazy reader.
        column = column.compute().to_pandas()
    return column.reset_index(drop=True)


def as_flags(column: pd.Series) -> Bools | None:
    """Read booleans of any type, with a missing one as False. Return None if they are none.

    Files from loom and R hold booleans as numbers, words or bytes, and a join leaves gaps.
    """
    if column.dtype == bool:
        return np.asarray(column)
    codes, values = pd.factorize(column.to_numpy(dtype=object))
    words = [(v.decode(errors="replace") if isinstance(v, bytes) else str(v)) for v in values]
    flags = [_FLAGS.get(word.lower()) for word in words]
    return None if None in flags else np.array([*flags, False])[codes]
