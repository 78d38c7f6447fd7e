"""Telling the user what happens: the log, warnings and progress bars."""

import inspect
import logging
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any, TypeVar

from scipy.sparse import SparseEfficiencyWarning

from scvhodge import _imports
from scvhodge._errors import HodgeWarning

T = TypeVar("T")

logger = logging.getLogger("scvhodge")

#: A progress bar appears once its work has run for this many seconds.
PROGRESS_DELAY = 2.0
#: The two filters that importing scVelo puts in front of the user's own, in this order.
_IGNORE_ALL = ("ignore", None, Warning, None, 0)
_IGNORE_SPARSE = ("ignore", None, SparseEfficiencyWarning, None, 0)


def warn(message: str) -> None:
    """Warn, pointing at the first line outside this package."""
    package, level = Path(__file__).parent, 1
    frame: FrameType | None = inspect.currentframe()
    while frame is not None and package in Path(frame.f_code.co_filename).parents:
        frame, level = frame.f_back, level + 1
    with _without_scvelos_filter():
        warnings.warn(message, HodgeWarning, stacklevel=level)


@contextmanager
def _without_scvelos_filter() -> Iterator[None]:
    """Lift the filter by which importing scVelo turns off all warnings, so that the user's decide.

    If the user turns them all off too, that filter moves ahead of scVelo's other one, and stays.
    """
    filters: Any = warnings.filters
    has_scvelos = "scvelo" in sys.modules and _IGNORE_SPARSE in filters
    later = filters[filters.index(_IGNORE_SPARSE) :] if has_scvelos else []
    if _IGNORE_ALL not in later or "ignore" in sys.warnoptions:
        yield
        return
    with warnings.catch_warnings():
        filters = warnings.filters
        filters.remove(_IGNORE_ALL)
        yield


def shows_progress() -> bool:
    """Tell whether neither our logger nor scanpy's verbosity is set to errors only."""
    scanpy = sys.modules.get("scanpy")
    if logger.level == logging.NOTSET and scanpy is not None and scanpy.settings.verbosity < 1:
        return False
    return logger.isEnabledFor(logging.WARNING)


def progress(steps: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
    """Iterate with a progress bar, which stays hidden while the work is short."""
    if not shows_progress():
        return steps
    tqdm = _imports.load("tqdm.auto").tqdm
    bar: Iterable[T] = tqdm(steps, desc=label, total=total, delay=PROGRESS_DELAY, leave=False)
    return bar
