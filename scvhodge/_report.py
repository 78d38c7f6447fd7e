"""Telling the user what happens: the log, warnings and progress bars."""

import inspect
import logging
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import FrameType
from typing import TypeVar

from scvhodge import _imports
from scvhodge._errors import HodgeWarning

T = TypeVar("T")

logger = logging.getLogger("scvhodge")

#: A progress bar appears once its work has run for this many seconds.
PROGRESS_DELAY = 2.0


def warn(message: str) -> None:
    """Warn, pointing at the first line outside this package."""
    package, level = Path(__file__).parent, 1
    frame: FrameType | None = inspect.currentframe()
    while frame is not None and package in Path(frame.f_code.co_filename).parents:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, HodgeWarning, stacklevel=level)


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
