"""Expression and velocity along the leading principal axes, read in one pass.

The axes come from a sample of the cells. They hold the lengths along the cells' surface and drop
most of the noise, and all that follows costs the same for any number of genes.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from scvhodge._flow.surface import States
from scvhodge._flow.transforms import roots
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.axes import centre, leading_axes
from scvhodge._matrices.batch_effects import BatchEffects
from scvhodge._types import Floats, Ints

#: The cells from which the axes are found. A cell type of 1% still has 15 among them.
SAMPLE = 1500
#: The number of axes, which is scVelo's default for its neighbours.
STATE_AXES = 30
#: The spare axes and the rounds of the subspace iteration. Only the last axes, which
#: hold little but noise, would gain from more.
_SPARE_AXES, _ROUNDS = 10, 3


@dataclass(frozen=True, eq=False)
class Layers:
    """A velocity, the expression that it is the rate of, and the genes that count."""

    expression: Matrix
    velocity: Matrix
    genes: Ints
    #: Whether lengths are those of the square roots.
    use_roots: bool
    effects: BatchEffects | None = None

    def corrected(self) -> tuple[Matrix, Matrix]:
        """Return the expression and the velocity without their batch effects."""
        if self.effects is None:
            return self.expression, self.velocity
        return self.effects.removed(self.expression), self.effects.removed_from_rates(self.velocity)


def read_states(layers: Layers, sample: Ints) -> tuple[States, Ints]:
    """Return the states, and for each cell how many genes lack a finite expression or velocity.

    The axes are found from the `sample`, whose order must not depend on that of the cells.
    """
    matrices = layers.corrected()
    values = blocks.read_cells(matrices[0], np.sort(sample), layers.genes)
    if layers.use_roots:
        roots(values, out=values)
    middle = centre(values)
    start = np.random.default_rng(0).normal(size=(len(sample), STATE_AXES + _SPARE_AXES))
    axes = leading_axes(values, start[np.argsort(sample)].astype(values.dtype), _ROUNDS)[
        :, :STATE_AXES
    ]
    del values

    n = layers.velocity.shape[0]
    positions, velocities = np.empty((2, n, axes.shape[1]), dtype=np.float32)
    n_missing = np.empty(n, dtype=np.int32)
    project = partial(_project, layers.genes, layers.use_roots, middle, axes)
    for cells, block in blocks.map_cells(project, matrices):
        with np.errstate(over="ignore"):  # What overflows is infinite, and so left out later.
            positions[cells], velocities[cells], n_missing[cells] = block
    return States(positions, velocities), n_missing


def _project(
    genes: Ints, use_roots: bool, middle: Floats, axes: Floats, expression: Matrix, velocity: Matrix
) -> tuple[Floats, Floats, Ints]:
    """Return a block's positions and velocities, and the number of its missing genes."""
    states, rates = (blocks.real_block(block, genes) for block in (expression, velocity))
    with np.errstate(invalid="ignore", over="ignore"):
        if use_roots:
            states = roots(states)
            rates = rates / (2 * states)
        states = states - middle
        positions, velocities = states @ axes, rates @ axes
        n_missing = np.zeros(len(states), dtype=np.int32)
        if not np.isfinite(positions + velocities).all():
            has_state, has_rate = np.isfinite(states), np.isfinite(rates)
            n_missing = np.count_nonzero(~(has_state & has_rate), axis=1)
            positions = np.where(has_state, states, 0) @ axes
            velocities = np.where(has_rate, rates, 0) @ axes
    return positions, velocities, n_missing
