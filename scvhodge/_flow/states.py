"""Expression and velocity along the leading principal axes, read in one pass.

The axes come from a sample of the cells. They hold the lengths along the cells' surface and drop
most of the noise, and all that follows costs the same for any number of genes.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from scvhodge._arrays import safe_divide
from scvhodge._errors import InputError
from scvhodge._flow.surface import States
from scvhodge._flow.transforms import Transform, roots
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._types import Bools, Floats, Ints

#: The cells from which the axes are found. A cell type of 1% still has 15 among them.
SAMPLE = 1500
#: The number of axes, which is scVelo's default for its neighbours.
_AXES = 30
#: The spare axes and the rounds of the subspace iteration. Only the last axes, which
#: hold little but noise, would gain from more.
_SPARE_AXES, _ROUNDS = 10, 3


@dataclass(frozen=True, eq=False)
class Layers:
    """A velocity, the expression that it is the rate of, and the genes that count."""

    expression: Matrix
    velocity: Matrix
    genes: Ints


@dataclass(frozen=True, eq=False)
class Reading:
    """What one pass over the layers gives."""

    states: States
    use_roots: bool
    #: For each cell, how many of the genes lack a finite expression or velocity.
    n_missing: Ints


@dataclass(frozen=True, eq=False)
class _Frame:
    genes: Ints
    use_roots: bool
    centre: Floats
    axes: Floats


def finite_genes(matrix: Matrix, sample: Ints) -> Bools:
    """Mark the genes that are finite in most of the sampled cells that have any finite gene."""
    finite = np.isfinite(blocks.read_cells(matrix, np.sort(sample)))
    return np.asarray(2 * finite.sum(axis=0) > finite.any(axis=1).sum())


def read_states(layers: Layers, transform: Transform, sample: Ints, selected: Bools) -> Reading:
    """Find the axes from the `sample`, whose order must not depend on that of the cells."""
    frame = _find_frame(layers, transform, sample)
    n, width = len(selected), frame.axes.shape[1]
    positions, velocities = np.empty((2, n, width), dtype=np.float32)
    n_missing, negative = np.empty(n, dtype=np.int32), np.empty(n, dtype=bool)
    matrices = [layers.expression, layers.velocity]
    for cells, block in blocks.map_cells(partial(_project, frame), matrices):
        with np.errstate(over="ignore"):  # What overflows is infinite, and so left out later.
            positions[cells], velocities[cells], n_missing[cells], negative[cells] = block
    if frame.use_roots and negative[selected].any():
        if transform == "sqrt":
            raise InputError(
                "Expression has negative values, which have no square root. "
                "Pass `transform='none'` for centred or scaled data."
            )
        return read_states(layers, "none", sample, selected)
    return Reading(States(positions, velocities), frame.use_roots, n_missing)


def _find_frame(layers: Layers, transform: Transform, sample: Ints) -> _Frame:
    states = blocks.read_cells(layers.expression, np.sort(sample), layers.genes)
    use_roots = transform == "sqrt" or (transform == "auto" and not (states < 0).any())
    if use_roots:
        roots(states, out=states)
    known = np.isfinite(states)
    states[~known] = 0
    centre = safe_divide(states.sum(axis=0, dtype=float), known.sum(axis=0)).astype(states.dtype)
    np.subtract(states, centre, out=states, where=known)
    start = np.random.default_rng(0).normal(size=(len(sample), _AXES + _SPARE_AXES))
    axes = _principal_axes(states, start[np.argsort(sample)])
    return _Frame(layers.genes, use_roots, centre, axes)


def _principal_axes(centred: Floats, start: Floats) -> Floats:
    """Find the leading axes by randomized subspace iteration.

    The start is a set of weights on the cells, so that the genes' order makes no difference.
    """
    weights = start.astype(centred.dtype)
    for _ in range(_ROUNDS):
        axes = linalg.qr(centred.T @ weights, mode="economic", check_finite=False)[0]
        weights, triangle = linalg.qr(centred @ axes, mode="economic", check_finite=False)
    return np.asarray(axes @ np.linalg.svd(triangle)[2][:_AXES].T)


def _project(
    frame: _Frame, expression: Matrix, velocity: Matrix
) -> tuple[Floats, Floats, Ints, Bools]:
    """Return a block's positions and velocities, its missing genes, and its negative cells."""
    states, rates = (blocks.real_block(block, frame.genes) for block in (expression, velocity))
    negative = np.fmin.reduce(states, axis=1) < 0
    with np.errstate(invalid="ignore", over="ignore"):
        if frame.use_roots:
            states = roots(states)
            rates = rates / (2 * states)
        states = states - frame.centre
        positions, velocities = states @ frame.axes, rates @ frame.axes
        n_missing = np.zeros(len(states), dtype=np.int32)
        if not np.isfinite(positions + velocities).all():
            has_state, has_rate = np.isfinite(states), np.isfinite(rates)
            n_missing = np.count_nonzero(~(has_state & has_rate), axis=1)
            positions = np.where(has_state, states, 0) @ frame.axes
            velocities = np.where(has_rate, rates, 0) @ frame.axes
    return positions, velocities, n_missing, negative
