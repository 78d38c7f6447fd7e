"""Importing slow or optional libraries at the moment of use."""

import importlib
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType


def load(name: str, *, extra: str | None = None) -> ModuleType:
    """Import a module, and undo what that does to the warning filters.

    `extra` names the optional dependency group that brings the module.
    """
    if name in sys.modules:
        return importlib.import_module(name)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if extra is None:
            raise
        raise ModuleNotFoundError(
            f"This needs {error.name}. Install it, or scvhodge with its `{extra}` extra."
        ) from error


@contextmanager
def quiet_scvelo() -> Iterator[ModuleType]:
    """Yield scVelo, without its messages or its warnings about the libraries that it calls."""
    scvelo = load("scvelo")
    verbosity, scvelo.settings.verbosity = scvelo.settings.verbosity, 0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield scvelo
    finally:
        scvelo.settings.verbosity = verbosity
