"""How much of the velocity an embedding can show."""

import numpy as np

from scvhodge._arrays import safe_divide
from scvhodge._flow.surface import States, Surface
from scvhodge._matrices.axes import centred, squared_distances
from scvhodge._matrices.blocks import CACHE_ENTRIES, slices
from scvhodge._types import Floats, Ints

#: The sampled cells whose velocities are averaged, as the nearest in state: 1% of the sample.
_NEIGHBOURS = 15
#: The whole energy counts as at least this many of its standard errors. Otherwise a velocity that
#: is all noise would give a ratio of two chance values.
_LEAST_SIGNAL = 3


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
    points, n = centred(states.positions.astype(float)), len(states.positions)
    means, last = np.empty(points.shape), min(_NEIGHBOURS, n - 1)
    for cells in slices(n, n, CACHE_ENTRIES):
        distances = squared_distances(points[cells], points)
        np.fill_diagonal(distances[:, cells], np.inf)
        means[cells] = states.velocities[np.argpartition(distances, last)[:, :last]].mean(axis=1)
    return means
