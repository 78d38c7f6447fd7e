"""Importing slow or optional libraries at the moment of use."""

import importlib
import sys
import warnings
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
