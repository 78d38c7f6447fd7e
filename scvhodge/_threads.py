"""Keeping the linear algebra libraries' own threads out of work on small blocks."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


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
