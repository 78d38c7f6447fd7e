"""The ends that a user gives, in every form that `tl.fates` takes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._errors import InputError, MissingKeyError
from scvhodge._inputs.columns import obs_column
from scvhodge._inputs.labels import labels
from scvhodge._inputs.subsets import marked
from scvhodge._results.result import Result


def given_ends(result: Result, terminal: Any) -> tuple[pd.Categorical, str]:
    """Return every cell's end, with the column of `obs` that says so, or "" if none does."""
    adata = result.adata
    if terminal is None:
        terminal = result.name_of("terminal")
        if terminal not in adata.obs.columns:
            raise MissingKeyError(
                f"The result under {result.key!r} has no ends yet. "
                "Run `scvhodge.tl.endpoints` first, or pass `terminal`."
            )
    if isinstance(terminal, str):
        return column_ends(adata, terminal), terminal
    if not isinstance(terminal, Mapping):
        raise InputError(
            f"`terminal` is a {type(terminal).__name__}. Pass the name of a column of `adata.obs` "
            "that is missing where a cell is no end, or a dict from each end's name to its cells."
        )
    names = [str(name) for name in terminal]
    if len(set(names)) < len(names):
        raise InputError(f"`terminal` repeats a name among {names}. Give each end its own.")
    codes = np.full(adata.n_obs, -1)
    for number, (name, cells) in enumerate(zip(names, terminal.values(), strict=True)):
        chosen = marked(adata, "obs", cells, f"The end {name!r}")
        if (taken := codes[chosen & (codes >= 0)]).size:
            raise InputError(
                f"The ends {names[taken[0]]!r} and {name!r} share cells. Give each cell one end."
            )
        codes[chosen] = number
    return pd.Categorical.from_codes(codes, pd.Index(names, dtype=object)), ""


def column_ends(adata: AnnData, column: str) -> pd.Categorical:
    """Read ends from a column of `obs`. A boolean column is one end, named after it."""
    ends = labels(adata, column, "terminal")
    if pd.api.types.is_bool_dtype(obs_column(adata, column, "terminal")):
        # False means no end, and must not become an end of that name.
        codes = np.where(np.asarray(ends == "True"), 0, -1)
        return pd.Categorical.from_codes(codes, pd.Index([column], dtype=object))
    # Files and `astype(str)` turn a missing label into one of these.
    blank = ends.categories.intersection(["", "nan", "None", "<NA>"])
    return ends.remove_categories(blank)
