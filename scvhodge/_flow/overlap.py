"""Finding where an embedding draws distinct states on top of each other.

There the cells miss the fitted surface, and mostly in one direction: from one state to the other.
Noise makes them miss it too, but in all directions alike.
"""

import numpy as np

from scvhodge._flow.lattice import Lattice
from scvhodge._types import Bools, Floats

#: The direction, counted from the one with most variance, that stands for noise. Up to four
#: states at one place differ only along the three before it.
_NOISE_RANK = 4
#: The vertices that are solved at a time, which bounds the memory.
_BATCH = 64


def folded_variance(lattice: Lattice, misses: Floats, inside: Bools) -> Floats:
    """Return each cell's squared miss along the main direction of those round it, less the noise.

    `misses` are the steps from the surface to the cells' states. Cells not `inside` get zero.
    """
    n_vertices, width = len(lattice.mass), misses.shape[1]
    nearest = lattice.nearest()
    counts = np.bincount(nearest, minlength=n_vertices)
    ordered = np.flatnonzero(inside)[np.argsort(nearest, kind="stable")]
    members = np.split(ordered, np.cumsum(counts)[:-1])
    occupied = np.flatnonzero(counts)

    scatter = np.zeros((n_vertices, width * width))
    for vertex in occupied:
        own = misses[members[vertex]]
        scatter[vertex] = (own.T @ own).ravel()

    result = np.zeros(len(inside))
    for batch in np.array_split(occupied, len(occupied) // _BATCH + 1):
        pooling = lattice.pooling[batch]
        pooled = (pooling @ scatter) / (pooling @ counts)[:, None]
        variances, directions = np.linalg.eigh(pooled.reshape(-1, width, width))
        noise = variances[:, -_NOISE_RANK] if width >= _NOISE_RANK else np.zeros(len(batch))
        for vertex, direction, floor in zip(batch, directions[:, :, -1], noise, strict=True):
            result[members[vertex]] = (misses[members[vertex]] @ direction) ** 2 - floor
    return result
