"""Labels of any type, and their stored colours."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._errors import InputError
from scvhodge._inputs.columns import obs_column
from scvhodge._results import keys
from scvhodge._types import Ints


def labels(adata: AnnData, name: str, argument: str) -> pd.Categorical:
    """Return a column of `obs` as categories named by strings, without unused ones."""
    column = obs_column(adata, name, argument)
    if column.dtype.kind == "f" and (column.dropna() % 1 != 0).any():
        raise InputError(
            f"`obs[{name!r}]` holds measurements, but `{argument}` needs labels. "
            "Bin it first, for instance with `pandas.cut`."
        )
    values = pd.Categorical(column).remove_unused_categories()
    names = [label_text(c) if isinstance(c, bytes) else str(c) for c in values.categories]
    # Labels of different types, such as 1 and "1" after a join, can have one name.
    return renamed_codes(values.codes, names, list(dict.fromkeys(names)))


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
