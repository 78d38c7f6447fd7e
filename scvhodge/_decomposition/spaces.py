"""What a decomposition asks of either space, and what it gets back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from scvhodge._flow.batches import BATCH_SAMPLE, Overlay
from scvhodge._flow.fit import Fit
from scvhodge._genes.jacobian import Jacobian
from scvhodge._inputs.embedded.embedding import Coordinates
from scvhodge._inputs.fingerprint import Cells
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.batch_effects import BatchEffects
from scvhodge._report import warn
from scvhodge._schema.ownership import Entry
from scvhodge._types import Bools, Floats, Ints


@dataclass(frozen=True)
class Request:
    """What the user named as input."""

    basis: str | None
    vkey: str
    dims: Sequence[int] | None
    xkey: str | None
    expression: Matrix | None
    selected: Bools
    batches: Ints | None

    def batch_effects(self, placed: Cells) -> BatchEffects | None:
        """Measure the batches' effects on the expression, and warn where that cannot be done."""
        if self.batches is None or self.expression is None:
            return None
        overlay = Overlay(placed.points, self.batches, placed.sample(BATCH_SAMPLE))
        effects, n_batches = overlay.effects(self.expression), np.count_nonzero(overlay.sizes)
        n_apart = n_batches if effects is None else overlay.apart.sum()
        if n_apart and n_batches > 1:
            warn(
                f"The embedding draws {n_apart} of the batches apart from the like cells of all "
                "others, so their effects cannot be told from their cells' states, and stay in. "
                "Use an integrated embedding as `basis`, or leave out `batch_key`."
            )
        return effects


@dataclass(frozen=True, eq=False)
class Solved:
    """A fitted flow, and what its space adds to the result."""

    coordinates: Coordinates
    usable: Bools
    #: The number of cells that are not usable because their velocity was never fitted.
    n_unfitted: int
    fit: Fit
    #: The cells inside the domain, and the names and fingerprints of what was read of them.
    cells: Cells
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
