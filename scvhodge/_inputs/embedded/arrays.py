"""Reading the many kinds of array that `obsm` can hold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from scvhodge._errors import InputError
from scvhodge._types import Floats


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
