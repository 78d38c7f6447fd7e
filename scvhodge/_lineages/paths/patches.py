"""The cells gathered into small overlapping patches, on which ends and fates are worked out.

A patch is the cells round one vertex of a lattice about a bandwidth apart. There are at most a few
thousand, and each is described from a few of its cells, so only the binning grows with the cells.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scvhodge._arrays import restrict, rows_to_sparse
from scvhodge._flow.flow import Flow
from scvhodge._flow.scale import bounds
from scvhodge._masks import numbered
from scvhodge._types import Floats, Ints, Sparse
from scvhodge.dec import Grid

#: About the most patches. It bounds the time and memory of the steps that compare all pairs.
_MAX_PATCHES = 1500
#: About the most cells that describe the patches. It bounds the expression that is read.
_SAMPLE = 12_000


@dataclass(frozen=True, eq=False)
class Patches:
    """Patches of cells. The arrays from `size` on have a row for each patch."""

    #: Each cell's share in each patch, cells x patches. Rows add up to 1.
    membership: Sparse
    #: The patch in which each cell has its largest share.
    home: Ints
    #: The cells that describe the patches, ascending, and how many cells each stands for.
    sample: Ints
    stands_for: Floats
    #: The matrix that averages values of the sampled cells by patch.
    average: Sparse
    size: Floats
    centre: Floats
    time: Floats
    #: The set of joined pieces that the patch is in.
    group: Ints
    metric: Floats
    #: The mean vectors of the gradient and of the rotation.
    gradient: Floats
    rotation: Floats
    #: The mean squared speed of the gradient and of the rotation.
    gradient_energy: Floats
    rotation_energy: Floats
    #: The distance between neighbouring patches in the embedding.
    step: float

    def __len__(self) -> int:
        return len(self.size)


def gather(flow: Flow, points: Floats, time: Floats, piece: Ints, groups: Ints) -> Patches:
    """Gather cells inside the domain, given their pseudotime and piece, and each piece's group."""
    ndim = points.shape[1]
    step = max(flow.bandwidth, flow.grid.spacing * (len(flow.piece) / _MAX_PATCHES) ** (1 / ndim))
    membership, home = _bin_pieces(points, piece, step)
    sample, stands_for = _draw_sample(points / step, home)
    shares = (sparse.diags_array(stands_for) @ membership[sample]).T.tocsr()
    size = shares.sum(axis=1)
    average = sparse.diags_array(1 / size) @ shares

    sampler = flow.sampler(points[sample])
    gradient, rotation = (sampler @ flow.field(name) for name in ("gradient", "rotation"))
    group = np.empty(len(size), dtype=int)
    group[home[sample]] = groups[piece[sample]]
    return Patches(
        membership=membership,
        home=home,
        sample=sample,
        stands_for=stands_for,
        average=average,
        size=size,
        centre=average @ points[sample],
        time=average @ time[sample],
        group=group,
        metric=(average @ flow.metric(sampler).reshape(len(sample), -1)).reshape(-1, ndim, ndim),
        gradient=average @ gradient,
        rotation=average @ rotation,
        gradient_energy=average @ flow.dot(gradient, gradient, sampler),
        rotation_energy=average @ flow.dot(rotation, rotation, sampler),
        step=step,
    )


def _bin_pieces(points: Floats, piece: Ints, step: float) -> tuple[Sparse, Ints]:
    """Bin each piece on a lattice of its own, so that no patch spans a gap."""
    if not piece.any():
        return _bin(points, step)
    width = 2 ** points.shape[1]
    index, weights = np.empty((len(points), width), np.int32), np.empty((len(points), width))
    home, n_patches = np.empty(len(points), dtype=np.int32), 0
    by_piece = np.split(np.argsort(piece, kind="stable"), np.cumsum(np.bincount(piece))[:-1])
    for cells in filter(len, by_piece):
        shares, nearest = _bin(points[cells], step)
        index[cells] = shares.indices.reshape(-1, width) + n_patches
        weights[cells] = shares.data.reshape(-1, width)
        home[cells] = nearest + n_patches
        n_patches += shares.shape[1]
    return rows_to_sparse(index, weights, n_patches), home


def _bin(points: Floats, step: float) -> tuple[Sparse, Ints]:
    """Share cells out linearly among the lattice's vertices that are nearest to some cell."""
    low, high = bounds(points)
    shape = np.ceil((high - low) / step).astype(int) + 2
    lattice = Grid(tuple((low + high - step * (shape - 1)) / 2), step, tuple(shape))
    nearest = np.zeros(len(points), dtype=np.int32)
    for column, origin, length in zip(points.T, lattice.origin, lattice.shape, strict=True):
        nearest = nearest * length + ((column - origin) / step + 0.5).astype(np.int32)
    used = np.bincount(nearest, minlength=lattice.size) > 0
    numbers = numbered(used.reshape(lattice.shape))
    shares = restrict(lattice.interpolation(points), numbers, int(used.sum()))
    return shares, numbers.ravel()[nearest]


def _draw_sample(places: Floats, home: Ints) -> tuple[Ints, Floats]:
    """Draw about as many cells from each patch, so that rare states are described as well.

    A cell's lot comes from the far digits of its place, and so not from the order of the cells.
    """
    if len(home) <= _SAMPLE:
        return np.arange(len(home)), np.ones(len(home))
    counts = np.bincount(home)
    lot = places @ (1e4 * np.sqrt([2, 3, 5])[: places.shape[1]])
    lot -= np.floor(lot)
    drawn = lot < (_SAMPLE / len(counts) / counts)[home]
    missed = np.bincount(home[drawn], minlength=len(counts)) == 0
    sample = np.flatnonzero(drawn | missed[home])
    return sample, (counts / np.bincount(home[sample]))[home[sample]]
