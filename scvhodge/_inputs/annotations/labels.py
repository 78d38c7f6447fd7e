"""Labels of any type, such as batches, and their stored colours."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._errors import InputError
from scvhodge._inputs.annotations.columns import label_text, named_column
from scvhodge._schema import keys
from scvhodge._types import Ints


def labels(adata: AnnData, name: str, argument: str) -> pd.Categorical:
    """Return a column of `obs` as categories named by strings, without unused ones."""
    return used_labels(named_column(adata, name, argument), f"`obs[{name!r}]`", argument)


def used_labels(column: pd.Series, what: str, argument: str) -> pd.Categorical:
    """Return the labels that occur, named and ordered as in stored tables. Refuse measurements."""
    if column.dtype.kind == "f" and (column.dropna() % 1 != 0).any():
        raise InputError(
            f"{what} holds measurements, but `{argument}` needs labels. "
            "Bin it first, for instance with `pandas.cut`."
        )
    return as_labels(column.astype("category").cat.remove_unused_categories(), _stored_text)


def _stored_text(label: Any) -> str:
    return label_text(label) if isinstance(label, bytes) else str(label)


def as_labels(column: pd.Series, text: Callable[[Any], str] = label_text) -> pd.Categorical:
    """Turn any column into categories named by strings, in the order of its stored colours.

    Unused categories are kept, since the stored colours count them.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        names = [text(label) for label in column.cat.categories]
        order = list(dict.fromkeys(names))
    else:
        codes, found = pd.factorize(column.to_numpy(dtype=object))
        names = [text(label) for label in found]
        order = sorted(set(names), key=_natural_key)
    # Labels of different types, such as 1 and "1" after a join, can have one name.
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


def batch_codes(adata: AnnData, batch_key: str | None) -> Ints | None:
    """Return each cell's batch, from 0. Cells without a label form a batch of their own."""
    if batch_key is None:
        return None
    batches = labels(adata, batch_key, "batch_key")
    return np.where(batches.codes < 0, len(batches.categories), batches.codes.astype(np.int32))
