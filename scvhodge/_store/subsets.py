"""Reading what follow-up tools stored, for a subset of the cells that they ran on."""

import copy

from scvhodge._errors import StaleResultError
from scvhodge._store.result import Result
from scvhodge._store.terminal import column_ends


def with_partial_ends(result: Result) -> Result:
    """Return a result whose fates can be read although cells of their ends are missing.

    The ends' checksums cannot hold for a subset, so only their names are checked.
    """
    if not result.is_subset or "fates" not in result.record:
        return result
    section = result.section("fates")
    column, names = str(section["column"]), set(result.table("fates")["name"])
    if column in result.adata.obs.columns and not names.issuperset(
        column_ends(result.adata, column).categories
    ):
        raise StaleResultError(
            f"The ends in `obs[{column!r}]` have changed since the fates were computed. "
            "Run `scvhodge.tl.fates` again on all the cells, and then take the subset."
        )
    unchecked = copy.copy(result)
    unchecked.record = {**result.record, "fates": {**section, "column": ""}}
    return unchecked


def require_stored_cycles(result: Result) -> None:
    """Refuse a subset without stored cycles, since a search for them needs all the cells."""
    if result.is_subset and "cycles" not in result.record:
        raise StaleResultError(
            "These cells are a subset, which has a phase only if the whole had. "
            "Run `scvhodge.tl.cycles` on all the cells, and then take the subset."
        )
