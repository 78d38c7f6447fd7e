"""The ends that a user gives, in every form that `tl.fates` takes."""

from typing import Any

import pandas as pd

from scvhodge._errors import MissingKeyError
from scvhodge._inputs.cell_sets import named_sets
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
    return named_sets(adata, terminal, "terminal")
