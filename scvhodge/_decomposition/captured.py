"""How much of the velocity an embedding can show."""

import numpy as np

from scvhodge._arrays import safe_divide
from scvhodge._flow.surface import States, Surface
from scvhodge._types import Floats, Ints

#: The sampled cells whose velocities are averaged, as the nearest in state: 1% of the sample.
_NEIGHBOURS = 15
#: The whole energy counts as at least this many of its standard errors. Otherwise a velocity that
#: is all noise would give a ratio of two chance values.
_LEAST_SIGNAL = 3
#: The cells whose distances are held at a time.
_BLOCK = 64


def captured_share(surface: Surface, states: States, sample: Ints) -> float:
    """Return the share of the velocity's energy that lies along the surface, in a sample of cells.

    Noise would swamp a plain ratio of squares, so two kinds are left out. Velocity off the
    principal axes points where no cells are, and cannot be motion between their states. And each
    energy is a product of a cell's velocity with its neighbours', in which noise cancels.
    """
    own = states.of(sample)
    shared = _neighbours_velocities(own)
    along = np.einsum("na,nak,nk->", surface.arrows[sample], surface.jacobian(sample), shared)
    products = np.einsum("nk,nk->n", own.velocities, shared)
    whole = max(products.sum(), _LEAST_SIGNAL * products.std() * np.sqrt(len(sample)))
    return float(np.clip(safe_divide(along, whole), 0, 1))


def _neighbours_velocities(states: States) -> Floats:
    """Average over each cell's nearest others. With so many axes, trying all beats a tree."""
    centred = states.positions - states.positions.mean(axis=0, dtype=float)
    last, lengths = min(_NEIGHBOURS, len(centred) - 1) - 1, np.square(centred).sum(axis=1)
    means = np.empty(centred.shape)
    for cells in np.array_split(np.arange(len(centred)), len(centred) // _BLOCK + 1):
        distances = lengths - 2 * centred[cells] @ centred.T  # Squared, less a constant.
        distances[np.arange(len(cells)), cells] = np.inf
        near = distances <= np.partition(distances, last, axis=1)[:, [last]]
        means[cells] = near @ states.velocities / near.sum(axis=1, keepdims=True)
    return means
