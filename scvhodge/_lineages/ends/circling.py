"""Telling whether a place lies on a cycle, which a lineage does not end in."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from scvhodge._arrays import safe_divide
from scvhodge._cycles.circle import fourier
from scvhodge._lineages.order.joins import MIN_COSINE
from scvhodge._lineages.paths.patches import Patches
from scvhodge._types import Bools, Floats, Ints, Sparse

#: How far round a place the flow is read, as a share of the longest path.
_AROUND = 0.2
#: A group rotates if rotation has this share of its energy. Errors of the velocity can bring a pure
#: cycle below one half, while the shear of a lineage stays below a third.
ROTATING = 0.4
#: In such a group, a place is on the cycle if rotation has this share of the energy round it, or if
#: this share of the cells there come round again. The ends of a lineage that leaves a cycle have
#: less than 0.1 of either.
_AMID_ROTATION = 0.25
#: Rotation with less than this share of the group's mean energy is the noise of resting cells.
_SLOW = 0.15


def rotation_round(
    patches: Patches, links: Sparse, top: int, distances: Floats
) -> tuple[float, bool]:
    """Return rotation's share of the energy round a patch, and whether it is on a cycle.

    In a group that does not rotate, rotation must have most of the energy there, and most
    cells must come round again. Shear has the energy alone.
    """
    energies = np.stack([patches.rotation_energy, patches.gradient_energy], axis=1)
    around = distances < _AROUND
    near, whole = (
        np.average(energies[marked], axis=0, weights=patches.size[marked])
        for marked in (around, patches.group == patches.group[top])
    )
    share = float(safe_divide(near[0], near.sum()))
    group_rotates = whole[0] > ROTATING * whole.sum()
    if not group_rotates and share <= 0.5:
        return share, False
    circling = _on_closed_paths(patches, links) & (patches.rotation_energy > _SLOW * whole.sum())
    returning = float(np.average(circling[around], weights=patches.size[around]))
    if group_rotates:
        return share, max(share, returning) > _AMID_ROTATION
    return share, returning > 0.5


def kinds_of_cycling(cycle: Ints, phase: Floats, depth: Floats) -> tuple[Bools, Bools]:
    """Mark the cells that only go round, and those that may differentiate as they cycle.

    In the first kind of cycle, phase explains most of a cell's distance from the root.
    """
    circling = np.zeros(len(cycle), dtype=bool)
    for number in np.unique(cycle[cycle >= 0]):
        cells = np.flatnonzero((cycle == number) & np.isfinite(phase))
        waves = fourier(phase[cells], 2)
        rest = depth[cells] - waves @ np.linalg.lstsq(waves, depth[cells])[0]
        circling[cycle == number] = not len(cells) or rest.var() <= depth[cells].var() / 2
    return circling, (cycle >= 0) & ~circling


def _on_closed_paths(patches: Patches, links: Sparse) -> Bools:
    """Mark the patches that the whole flow leads back to. A lattice has a link within 60°."""
    first, second, _ = sparse.find(links)
    steps, total = (
        patches.centre[second] - patches.centre[first],
        patches.gradient + patches.rotation,
    )
    follows = np.ones(len(steps), dtype=bool)
    for vectors in (total[first], total[second]):
        lengths = np.linalg.norm(vectors, axis=1) * np.linalg.norm(steps, axis=1)
        follows &= (vectors * steps).sum(axis=1) > MIN_COSINE * lengths
    ways = sparse.csr_array((follows[follows], (first[follows], second[follows])), links.shape)
    loop = csgraph.connected_components(ways, connection="strong")[1]
    return np.asarray(np.bincount(loop)[loop] > 1)
