"""How many threads to use: our own, and those of the linear algebra libraries."""

import os
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


def usable_cores() -> int:
    """Count the cores that this process may run on, as Slurm or `taskset` limits them."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def one_blas_thread() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread for a while.

    On small blocks its threads only wait for each other, and for the cores that our own hold.
    """
    limit: AbstractContextManager[Any] = _controller().limit(limits=1, user_api="blas")
    return limit


@cache
def _controller() -> Any:
    """Find the libraries once, since that takes longer than a small decomposition's steps."""
    return ThreadpoolController()
