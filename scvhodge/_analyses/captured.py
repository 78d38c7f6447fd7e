"""How much of the velocity an embedding can show."""

import numpy as np
from scipy.spatial import KDTree

from scvhodge._arrays import rows_to_sparse, safe_divide
from scvhodge._flow.surface import States, Surface
from scvhodge._types import Ints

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
    count = min(_NEIGHBOURS, len(sample) - 1)
    near = KDTree(own.positions).query(own.positions, k=range(2, count + 2))[1]
    shared = rows_to_sparse(near, np.full(near.shape, 1 / count), len(sample)) @ own.velocities
    along = np.einsum("na,nak,nk->", surface.arrows[sample], surface.jacobian(sample), shared)
    products = np.einsum("nk,nk->n", own.velocities, shared)
    whole = max(products.sum(), _LEAST_SIGNAL * products.std() * np.sqrt(len(sample)))
    return float(np.clip(safe_divide(along, whole), 0, 1))
