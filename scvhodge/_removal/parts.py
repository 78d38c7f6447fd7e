"""Taking what a cycle adds out of a layer."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from scvhodge._arrays import safe_divide
from scvhodge._cycles.circle import fourier, least_squares
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.axes import centre
from scvhodge._matrices.lazy import is_lazy
from scvhodge._types import Floats, Ints

#: The harmonics that are removed: enough for a gene that is on for a sixth of the turn.
_HARMONICS = 3
#: The most directions along which the cycle is removed whatever a cell's phase: those of two
#: harmonics. Each takes one gene's worth of everything else with it, so it needs this many genes.
_DIRECTIONS, _GENES_PER_DIRECTION = 4, 6


@dataclass(frozen=True, eq=False)
class CyclePart:
    """What one cycle adds to its genes in a layer, about their mean over its cells.

    That is each gene's wave at the cell's phase. A phase has errors, and a smoothed layer mixes
    the phases of neighbours, so what is left along the cycle's own directions belongs to it too.
    """

    genes: Ints
    #: Every cell's phase, or NaN if it is not in the cycle.
    phase: Floats
    means: Floats
    waves: Floats
    #: From the genes to the directions, and back.
    into: Floats
    back: Floats

    @classmethod
    def fit(cls, layer: Matrix, genes: Ints, phase: Floats, sample: Ints) -> "CyclePart":
        """Learn from a `sample` of the cycle's cells, ascending."""
        values = blocks.read_cells(layer, sample, genes).astype(float)
        basis, means = fourier(phase[sample], _HARMONICS), centre(values)
        waves, spread = least_squares(basis, values), values.std(axis=0)
        n_directions = min(_DIRECTIONS, np.count_nonzero(spread) // _GENES_PER_DIRECTION)
        standard = np.linalg.qr(basis, mode="r") @ safe_divide(waves, spread)
        directions = np.linalg.svd(standard, full_matrices=False)[2][:n_directions]
        return cls(
            genes, phase, means, waves, safe_divide(directions, spread).T, directions * spread
        )

    def of(self, block: Matrix, cells: slice) -> tuple[Ints, Floats]:
        """Return the rows of a block of these cells that cycle, and the part in their genes."""
        phase = self.phase[cells]
        rows = np.flatnonzero(np.isfinite(phase))
        part = fourier(phase[rows], _HARMONICS) @ self.waves
        rest = blocks.real_block(block[rows], self.genes) - self.means - part
        return rows, part + np.where(np.isfinite(rest), rest, 0) @ self.into @ self.back


def without(layer: Matrix, parts: list[CyclePart]) -> Matrix:
    """Return a copy of a layer less some cycles' parts. A sparse or lazy one stays so."""
    dtype = np.result_type(layer.dtype, np.float32)
    if is_lazy(layer):
        by_rows = layer.rechunk({1: -1})
        return by_rows.map_blocks(partial(_chunk_without, parts), dtype=dtype)
    steps = blocks.slices(layer.shape[0], layer.shape[1], blocks.CACHE_ENTRIES, times=32)
    done = blocks.in_threads(lambda cells: _less(parts, layer[cells], cells), steps, "Removing")
    if sparse.issparse(layer[:1]):  # scVelo and scanpy take the matrix class everywhere.
        return sparse.csr_matrix(sparse.vstack(list(done)))
    result = np.empty(layer.shape, dtype=dtype)
    for cells, block in zip(steps, done, strict=True):
        result[cells] = block
    return result


def _chunk_without(parts: list[CyclePart], chunk: Matrix, block_info: Any = None) -> Matrix:
    if not chunk.shape[0]:  # Dask asks what kind of array comes back.
        return chunk
    return _less(parts, chunk, slice(*block_info[0]["array-location"][0]))


def _less(parts: list[CyclePart], block: Matrix, cells: slice) -> Matrix:
    dtype = np.result_type(block.dtype, np.float32)
    block = (
        sparse.csr_matrix(block, dtype=dtype) if sparse.issparse(block) else np.array(block, dtype)
    )
    for cycle in parts:
        rows, part = cycle.of(block, cells)
        if sparse.issparse(block):
            places = np.repeat(rows, len(cycle.genes)), np.tile(cycle.genes, len(rows))
            block = block - sparse.csr_matrix((part.ravel(), places), block.shape, dtype=dtype)
        else:
            block[np.ix_(rows, cycle.genes)] -= part
    return block
