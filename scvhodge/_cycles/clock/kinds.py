"""What kind of cell each is, by the genes that take no part in a cycle."""

import numpy as np

from scvhodge._matrices.axes import leading_axes, least_squares, residuals, whitening
from scvhodge._matrices.kinetics import MIN_GENES
from scvhodge._types import Floats, Ints

#: The axes in which kinds differ. With more, the pancreas's cycling cells depend on the seed.
AXES = 10
#: An axis is the cycle's own, and no kind, if the phase explains this share of it. With less, a
#: lineage that a first phase follows a little would drop out, and take the clock over.
_FOLLOWS_PHASE = 0.5


def kind_axes(states: Floats, start: Floats, cycle_genes: Ints) -> Floats:
    """Return the other genes' leading axes, scaled so that cells have variance 1 along them.

    `states` are centred, and `start` has a guess at the cells' places along twice as many axes.
    """
    if min(len(states), states.shape[1] - len(cycle_genes)) < MIN_GENES:
        return np.zeros((states.shape[1], 0), dtype=np.float32)
    axes = leading_axes(states, start[:, : 2 * AXES], without=cycle_genes)[:, :AXES]
    return np.asarray(axes @ whitening(states @ axes))


def without_phase(axes: Floats, states: Floats, waves: Floats) -> Floats:
    """Leave out the directions that follow a cycle's waves, whose first column marks its cells."""
    swings = residuals(waves[:, :1], waves[:, 1:])
    fitted = swings @ least_squares(swings, states @ axes)
    explained, directions = np.linalg.eigh(fitted.T @ fitted / len(fitted))
    return np.asarray(axes @ directions[:, explained < _FOLLOWS_PHASE], dtype=np.float32)


def kinds_of(states: Floats, axes: Floats) -> Floats:
    """Return a constant, and the cells' places along the axes."""
    return np.column_stack([np.ones(len(states), dtype=np.float32), states @ axes])
