"""Reading what follow-up tools stored, for a subset of the cells that they ran on."""

from scvhodge._errors import StaleResultError
from scvhodge._results.result import Result


def require_stored_cycles(result: Result) -> None:
    """Refuse a subset without stored cycles, since a search for them needs all the cells."""
    if result.is_subset and "cycles" not in result.record:
        raise StaleResultError(
            "These cells are a subset, which has a phase only if the whole had. "
            "Run `scvhodge.tl.cycles` on all the cells, and then take the subset."
        )
