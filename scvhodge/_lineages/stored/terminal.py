"""The ends and roots that a user gives, in every form that `tl.fates` takes."""

from typing import Any

import numpy as np
import pandas as pd

from scvhodge._errors import InputError, MissingKeyError
from scvhodge._inputs.annotations.cell_sets import named_sets
from scvhodge._results.result import Result
from scvhodge._types import Ints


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


def given_roots(result: Result, root: Any, groupby: str | None) -> dict[str, Ints]:
    """Return each root's cells, numbered among those inside the domain."""
    if root is None:
        return {}
    sets = named_sets(result.adata, root, "root", groupby=groupby, pool=True)[0]
    if sets.categories.empty:
        raise InputError("`root` names no cell. Give it some, or leave it out.")
    codes = sets.codes[result.inside]
    roots: dict[str, Ints] = {}
    for code, name in enumerate(sets.categories):
        roots[name] = np.flatnonzero(codes == code)
        if not len(roots[name]):
            raise InputError(
                f"In `root`, {name!r} has no cell inside the domain. Give it other cells."
            )
    return roots
