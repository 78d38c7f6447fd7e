"""A set of cells or of genes, in every form that a user may give it."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._errors import InputError, MissingKeyError
from scvhodge._inputs.annotations.columns import as_flags, in_order, label_text, named_column
from scvhodge._types import Bools

_NOUNS = {"obs": "cell", "var": "gene"}


def read_mask(adata: AnnData, slot: str, given: Any) -> Bools:
    """Read `mask_obs` or `mask_var`: the name of a column of flags, or what `marked` takes."""
    argument = f"mask_{slot}"
    if given is None:
        return np.ones(len(getattr(adata, f"{slot}_names")), dtype=bool)
    if isinstance(given, str):
        given = named_column(adata, given, argument, slot)
    return marked(adata, slot, given, f"`{argument}`")


def marked(adata: AnnData, slot: str, given: Any, what: str) -> Bools:
    """Mark the cells ("obs") or genes ("var") that are given as flags, names or positions."""
    names, noun = getattr(adata, f"{slot}_names"), _NOUNS[slot]
    if isinstance(given, pd.Series) and _lists_members(given, names):
        given = given.to_numpy()
    values = in_order(given, names, what, noun, gaps_ok=True)
    if values is not None:
        is_whole = len(values) == len(names)
        if is_whole and (flags := as_flags(values)) is not None:
            return flags
        kind = pd.api.types.infer_dtype(values.astype(object))
        if values.empty or (kind in ("string", "bytes") and (not is_whole or values.is_unique)):
            return _by_name(names, values, what, slot)
        if kind == "integer" and not is_whole and _are_positions(values, len(names)):
            return np.isin(np.arange(len(names)), values.to_numpy(dtype=int))
    raise InputError(
        f"{what} holds neither names, nor positions from 0 to {len(names) - 1}, nor one boolean "
        f"for each {noun}. Pass one of these."
    )


def _lists_members(values: pd.Series, names: pd.Index) -> bool:
    """Tell whether a Series holds names or positions, so that its index means nothing."""
    if as_flags(values) is None:
        return True
    return values.index.dtype.kind in "iu" and len(values) != len(names)


def _are_positions(values: pd.Series, n: int) -> bool:
    """Many zeros and ones are no positions, but a mask that was made for another object."""
    if values.hasnans:
        return False
    numbers = values.to_numpy(dtype=int)
    return bool(
        numbers.min() >= 0 and numbers.max() < n and (len(numbers) < 3 or numbers.max() > 1)
    )


def _by_name(names: pd.Index, values: pd.Series, what: str, slot: str) -> Bools:
    wanted, noun = pd.Index(map(label_text, values), dtype=object).unique(), _NOUNS[slot]
    chosen = np.asarray(names.isin(wanted))
    found = names[chosen]
    if len(unknown := wanted[~wanted.isin(found)]):
        raise MissingKeyError(
            f"{what} has {len(unknown)} names that are not in `adata.{slot}_names`, such as "
            f"{unknown[0]!r}. Pass {noun}s' names, their positions or one boolean for each {noun}."
        )
    if not found.is_unique:
        raise InputError(
            f"{what} names {found[found.duplicated()][0]!r}, but several {noun}s have that name. "
            f"Call `adata.{slot}_names_make_unique()`, or pass one boolean for each {noun}."
        )
    return chosen
