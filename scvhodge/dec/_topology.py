"""Exact topology of a set of voxels.

Voxels are closed: two that share only a corner are connected, and two gaps are connected only
through a face.
"""

from itertools import product

import numpy as np
from scipy import ndimage

from scvhodge._errors import InputError
from scvhodge._masks import block_offsets, label_gaps, label_pieces
from scvhodge._types import Bools, Ints
from scvhodge.dec._lattice import any_corner, kinds


def betti_numbers(mask: Bools) -> tuple[int, ...]:
    """Count the pieces, loops and, in 3D, cavities of a mask, without building a domain.

    Parameters
    ----------
    mask
        A 2D or 3D boolean array that is false all along its border. Entries that share only a
        corner are connected.

    Returns
    -------
    tuple of int
        One number for each axis, as in :attr:`Domain.betti`.

    Examples
    --------
    >>> import numpy as np
    >>> from scvhodge import dec
    >>> frame = np.pad(np.pad([[False]], 1, constant_values=True), 1)
    >>> dec.betti_numbers(frame)
    (1, 1)
    """
    mask = np.asarray(mask)
    if mask.dtype != bool or mask.ndim not in (2, 3):
        raise InputError(f"The mask is {mask.ndim}D {mask.dtype}. Pass a 2D or 3D boolean array.")
    if np.count_nonzero(mask[(slice(1, -1),) * mask.ndim]) < np.count_nonzero(mask):
        raise InputError("The mask reaches the border of its array. Pad it with `False`.")
    pieces, enclosed = label_pieces(mask)[1], label_gaps(mask)[1]
    if mask.ndim == 2:
        return pieces, enclosed
    return pieces, pieces + enclosed - int(_euler(mask[..., None])[0]), enclosed


def _euler(masks: Bools) -> Ints:
    """Return the Euler characteristic of each mask along the last axis. Borders must be empty."""
    ndim = masks.ndim - 1
    total = np.zeros(masks.shape[-1], dtype=int)
    for shared in range(ndim + 1):
        for axes in kinds(ndim, shared):
            cells = any_corner(masks, axes).sum(axis=tuple(range(ndim)))
            total += (-1) ** (ndim - shared) * cells
    return total


def deform(start: Bools, target: Bools) -> Bools:
    """Move a mask as close to `target` as it gets without a change of topology.

    Voxels flip one parity class at a time, so no two that flip together are neighbours.
    """
    mask = start.copy()
    offsets = block_offsets(mask.ndim, 1)
    moved = True
    while moved:
        moved = False
        wrong = np.argwhere(mask != target)
        for parity in product((0, 1), repeat=mask.ndim):
            voxels = wrong[(wrong % 2 == parity).all(axis=1)]
            if len(voxels):
                around = mask[tuple((offsets[:, None] + voxels).transpose(2, 0, 1))]
                flips = voxels[_is_simple(around.reshape((3,) * mask.ndim + (-1,)))]
                mask[tuple(flips.T)] ^= True
                moved |= len(flips) > 0
    return mask


def _is_simple(blocks: Bools) -> Bools:
    """Tell for each 3^d block on the last axis whether its centre's neighbours are contractible."""
    ndim = blocks.ndim - 1
    blocks[(1,) * ndim] = False
    structure = np.zeros((3,) * (ndim + 1), dtype=bool)
    structure[..., 1] = True
    labels = ndimage.label(blocks, structure=structure)[0].reshape(3**ndim, -1)
    connected = ((labels == 0) | (labels == labels.max(axis=0))).all(axis=0)
    simple: Bools = connected & (_euler(np.pad(blocks, [(1, 1)] * ndim + [(0, 0)])) == 1)
    return simple
