"""Columns of `obs` and `var`, and values that are given in their place."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._errors import InputError, MissingKeyError
from scvhodge._types import Bools

_FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}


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


def obs_column(adata: AnnData, name: str, argument: str) -> pd.Series:
    """Return the column of `obs` that an argument names."""
    if not isinstance(name, str) or name not in adata.obs.columns:
        raise MissingKeyError(
            f"`{argument}` is {name!r}, which is not a column of `adata.obs`. "
            f"Use one of: {', '.join(map(str, adata.obs.columns)) or '(there are none)'}."
        )
    return series(adata.obs[name])


def in_order(given: Any, names: pd.Index) -> Any:
    """Put a Series that is indexed by these names in their order. Leave anything else as it is."""
    if not isinstance(given, pd.Series) or given.index.dtype.kind in "iu":
        return given
    is_reordered = len(given) == len(names) and not given.index.equals(names)
    if is_reordered and names.is_unique and names.isin(given.index).all():
        return given.loc[names]
    return given


def is_for_cells(adata: AnnData, values: Any) -> bool:
    """Tell whether a sequence has an entry for each cell, by its length or by its index."""
    if len(values) == adata.n_obs:
        return True
    return isinstance(values, pd.Series) and bool(adata.obs_names.isin(values.index).any())


def for_each_cell(adata: AnnData, values: Any, argument: str) -> pd.Series:
    """Return values in the order of the cells. A Series is matched to them by name."""
    if isinstance(values, pd.Series) and not _is_in_order(adata, values.index):
        if not (values.index.is_unique and adata.obs_names.isin(values.index).all()):
            raise InputError(
                f"`{argument}` is a Series whose index does not name every cell once. "
                "Reindex it by `adata.obs_names`, or pass its `.to_numpy()` if it is in order."
            )
        values = values.loc[adata.obs_names]
    if not isinstance(values, pd.Series | pd.api.extensions.ExtensionArray | list):
        values = np.asarray(values.toarray() if hasattr(values, "toarray") else values)
        if values.shape[1:] == (1,):  # One gene, as slicing an AnnData gives it.
            values = values[:, 0]
        if values.dtype.kind == "S":
            values = values.astype(object)
    if np.shape(values) != (adata.n_obs,):
        raise InputError(
            f"`{argument}` has shape {np.shape(values)}. "
            f"Pass one value for each of the {adata.n_obs:,} cells."
        )
    return pd.Series(values).reset_index(drop=True)


def _is_in_order(adata: AnnData, index: pd.Index) -> bool:
    return bool(index.equals(adata.obs_names) or index.equals(pd.RangeIndex(adata.n_obs)))
