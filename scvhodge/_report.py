"""Telling the user what happens: the log, warnings and progress bars."""

import inspect
import logging
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import FrameType
from typing import Any, TypeVar

from scvhodge import _imports
from scvhodge._errors import HodgeWarning

T = TypeVar("T")

logger = logging.getLogger("scvhodge")

#: A progress bar appears once its work has run for this many seconds.
PROGRESS_DELAY = 2.0
#: The entry that ``warnings.simplefilter("ignore")`` puts among the filters.
_IGNORE_ALL = ("ignore", None, Warning, None, 0)


def warn(message: str) -> None:
    """Warn, pointing at the first line outside this package."""
    package, level = Path(__file__).parent, 1
    frame: FrameType | None = inspect.currentframe()
    while frame is not None and package in Path(frame.f_code.co_filename).parents:
        frame, level = frame.f_back, level + 1
    if not _silenced_by_scvelo():
        warnings.warn(message, HodgeWarning, stacklevel=level)
        return
    with warnings.catch_warnings():
        filters: Any = warnings.filters
        filters[filters.index(_IGNORE_ALL)] = ("always", None, HodgeWarning, None, 0)
        warnings.warn(message, HodgeWarning, stacklevel=level)


def _silenced_by_scvelo() -> bool:
    """Tell whether importing scVelo has turned off all warnings, as it does without asking.

    Its later filters push that one down the list. If the user does the same, it moves to the top.
    """
    return "scvelo" in sys.modules and _IGNORE_ALL in warnings.filters[1:]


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
