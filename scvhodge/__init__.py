"""Separate differentiation from cycling in RNA velocity, by Hodge decomposition."""

from types import ModuleType
from typing import TYPE_CHECKING

from scvhodge import _imports
from scvhodge._errors import (
    HodgeError,
    HodgeWarning,
    InputError,
    MissingKeyError,
    SolverError,
    StaleResultError,
)

if TYPE_CHECKING:
    from scvhodge import datasets, dec, get, pl, tl

__version__ = "0.4.0"
__all__ = [
    "HodgeError",
    "HodgeWarning",
    "InputError",
    "MissingKeyError",
    "SolverError",
    "StaleResultError",
    "datasets",
    "dec",
    "get",
    "pl",
    "tl",
]


def __getattr__(name: str) -> ModuleType:
    # Subpackages load on first use, so that nobody waits for matplotlib to run the solver.
    if name in __all__:
        return _imports.load(f"scvhodge.{name}")
    raise AttributeError(f"module 'scvhodge' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
