"""Checking that layers fit in memory, before any is taken."""

from scvhodge._errors import InputError
from scvhodge._genes.averages import Matrix
from scvhodge._genes.lazy import is_lazy
from scvhodge._memory import free_memory
from scvhodge._report import warn

_GIB = 2**30
#: The most that `layers="auto"` writes, and the most that is written on request, in bytes.
AUTO_BUDGET, MAX_BYTES = 4 * _GIB, 256 * _GIB


def affordable(names: list[str], expression: Matrix, *, automatic: bool) -> list[str]:
    """Return the layers' names if they fit. If not, warn and return none, or refuse a request."""
    needed = 4 * len(names) * expression.shape[0] * expression.shape[1]
    free = free_memory()
    limit = min(AUTO_BUDGET, free / 2) if automatic else min(MAX_BYTES, free)
    if needed <= limit or is_lazy(expression):
        return names
    sizes = f"{needed / _GIB:.1f} GiB of memory, past the limit of {limit / _GIB:.1f} GiB"
    advice = (
        "Name fewer, such as `layers=['rotation']`, keep fewer genes, or hold expression in Dask. "
        "`tl.rank_genes` needs no layers."
    )
    if not automatic:
        raise InputError(f"The layers would take {sizes}. {advice}")
    warn(f"No layers were written: they would take {sizes}. `layers=True` insists. {advice}")
    return []
