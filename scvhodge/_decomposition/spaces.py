"""What a decomposition asks of either space, and what it gets back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from scvhodge._flow.fit import Fit
from scvhodge._genes.jacobian import Jacobian
from scvhodge._inputs.embedding import Coordinates
from scvhodge._matrices.averages import Matrix
from scvhodge._results.ownership import Entry
from scvhodge._types import Bools, Floats, Ints


@dataclass(frozen=True)
class Request:
    """What the user named as input."""

    basis: str | None
    vkey: str
    dims: Sequence[int] | None
    xkey: str | None
    selected: Bools
    batches: Ints | None


@dataclass(frozen=True, eq=False)
class Solved:
    """A fitted flow, and what its space adds to the result."""

    coordinates: Coordinates
    usable: Bools
    fit: Fit
    source: dict[str, Any]
    #: Makes the named layers from the fields at the cells.
    layers: Callable[[Jacobian, dict[str, Floats], list[str]], list[Matrix]]
    params: dict[str, Any] = field(default_factory=dict)
    uns: dict[str, Any] = field(default_factory=dict)
    obs: dict[str, Any] = field(default_factory=dict)
    var: dict[str, Any] = field(default_factory=dict)
    obsm: dict[str, Any] = field(default_factory=dict)
    #: Entries by slot and whole name, which outlast the result.
    inputs: dict[Entry, Any] = field(default_factory=dict)
