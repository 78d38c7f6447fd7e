"""Columns of `obs` and `var`, and values that are given in their place."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._arrays import series
from scvhodge._errors import InputError, MissingKeyError
from scvhodge._types import Bools

_TRUE, _FALSE = ("true", "1", "1.0"), ("false", "0", "0.0")
#: What files, R and `astype(str)` make of a missing value, in lower case.
BLANKS = ("", "nan", "na", "n/a", "<na>", "none", "null")


def label_text(label: Any) -> str:
    """Name a label as a person would: bytes decoded, and 2.0 as 2."""
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return str(label)


def as_flags(column: pd.Series) -> Bools | None:
    """Read booleans of any type, with a missing one as False. Return None if they are none.

    Files from loom and R hold booleans as numbers, words or bytes, and a join leaves gaps.
    """
    if column.dtype == bool:
        return np.asarray(column)
    codes, values = pd.factorize(column)
    words = [label_text(value).strip().lower() for value in values]
    if not set(words) <= {*_TRUE, *_FALSE, *BLANKS}:
        return None
    return np.asarray(np.array([*(word in _TRUE for word in words), False])[codes])


def is_for_cells(adata: AnnData, values: Any) -> bool:
    """Tell whether a sequence has an entry for each cell, by its length or by its index."""
    if len(values) == adata.n_obs:
        return True
    return isinstance(values, pd.Series) and bool(adata.obs_names.isin(values.index).any())


def for_each_cell(adata: AnnData, values: Any, argument: str) -> pd.Series:
    """Return one value for each cell, in their order."""
    found = in_order(values, adata.obs_names, f"`{argument}`", "cell")
    if found is None or len(found) != adata.n_obs:
        raise InputError(
            f"`{argument}` has shape {np.shape(values)}. "
            f"Pass one value for each of the {adata.n_obs:,} cells."
        )
    return found


def in_order(
    values: Any, names: pd.Index, what: str, noun: str, *, gaps_ok: bool = False
) -> pd.Series | None:
    """Return values indexed by position, or None if they have several dimensions.

    A Series that is indexed by name is matched to `names`. It may name more than those, or with
    `gaps_ok`, only some of them.
    """
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, pd.Series):
        return _matched(values, names, what, noun, gaps_ok).reset_index(drop=True)
    if isinstance(values, set | frozenset):
        values = list(values)
    if not isinstance(values, pd.Index | pd.api.extensions.ExtensionArray | list):
        values = np.atleast_1d(values.toarray() if hasattr(values, "toarray") else values)
        if values.shape[1:] == (1,):  # One gene, as slicing an AnnData gives it.
            values = values[:, 0]
        if values.dtype.kind == "S":
            values = values.astype(object)
    return pd.Series(values) if np.ndim(values) == 1 else None


def _matched(values: pd.Series, names: pd.Index, what: str, noun: str, gaps_ok: bool) -> pd.Series:
    index = values.index
    if index.equals(names) or index.equals(pd.RangeIndex(len(names))):
        return values
    if index.dtype.kind in "iu" and len(index) == len(names):
        return values  # Numbers, as a table read from a file has them, name nothing.
    if index.is_unique and names.isin(index).all():
        return values.loc[names]
    if gaps_ok and index.is_unique and names.is_unique and index.isin(names).all():
        return values.astype("category").reindex(names)
    raise InputError(
        f"{what} is a Series whose index does not name every {noun} once: "
        f"{np.count_nonzero(names.isin(index))} of {len(names)} are in it. Reindex it by "
        f"`adata.{'obs' if noun == 'cell' else 'var'}_names`, or pass its `.to_numpy()` if it is "
        "in order."
    )


def named_column(adata: AnnData, name: str, argument: str, slot: str = "obs") -> pd.Series:
    """Return the column of `obs` or `var` that an argument names."""
    frame = getattr(adata, slot)
    if not isinstance(name, str) or name not in frame.columns:
        raise MissingKeyError(
            f"`{argument}` is {name!r}, which is not a column of `adata.{slot}`. "
            f"Use one of: {', '.join(map(str, frame.columns)) or '(there are none)'}."
        )
    return series(frame[name])
