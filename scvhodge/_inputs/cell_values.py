"""What can colour cells: labels of any type, values given beside the AnnData, stored colours."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._errors import InputError
from scvhodge._results import keys
from scvhodge._types import Ints


def label_text(label: Any) -> str:
    """Name a label as a person would: bytes decoded, and 2.0 as 2."""
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return str(label)


def as_labels(column: pd.Series) -> pd.Categorical:
    """Turn any column into categories named by strings, in the order of its stored colours.

    Unused categories are kept, since the stored colours count them.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        names = [label_text(label) for label in column.cat.categories]
        order = list(dict.fromkeys(names))
    else:
        codes, found = pd.factorize(column.to_numpy(dtype=object))
        names = [label_text(label) for label in found]
        order = sorted(set(names), key=_natural_key)
    return renamed_codes(codes, names, order)


def renamed_codes(codes: Ints, names: list[str], order: list[str]) -> pd.Categorical:
    """Make categories in an `order` from codes into `names`. Codes with one name are merged."""
    categories = pd.Index(order, dtype=object)
    places = np.append(categories.get_indexer(names), -1)  # The code -1 stays missing.
    return pd.Categorical.from_codes(places.astype(codes.dtype)[codes], categories)


def _natural_key(name: str) -> tuple[list[str | int], str]:
    """Sort "c2" before "c10", as scanpy does when it makes categories of strings."""
    parts = re.split(r"(\d+)", name)
    return [int(part) if number % 2 else part for number, part in enumerate(parts)], name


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


def stored_colours(adata: AnnData, column: str) -> dict[str, Any] | list[Any]:
    """Return a column's colours from `uns`, unchecked: by label, or in the categories' order."""
    stored = adata.uns.get(keys.colours(column), [])
    if hasattr(stored, "compute"):  # From anndata's lazy reader.
        stored = stored.compute()
    by_name = isinstance(stored, pd.Series) and not isinstance(stored.index, pd.RangeIndex)
    if isinstance(stored, Mapping) or by_name:
        return {label_text(label): colour for label, colour in stored.items()}
    if isinstance(stored, list | tuple):
        return list(stored)
    return list(np.atleast_1d(stored))
