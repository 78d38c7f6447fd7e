"""Matrices from which batch effects are taken as they are read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.blocks import real_block
from scvhodge._matrices.lazy import is_lazy
from scvhodge._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class BatchEffects:
    """What each batch does to each gene: a factor, or else a shift."""

    #: The batch of each cell.
    batches: Ints
    #: The effects, as batches x genes, or as one column for all genes.
    values: Floats
    are_factors: bool

    def removed(self, expression: Matrix) -> Matrix:
        """Return expression as an average batch would have it. Nothing is read yet."""
        return self._applied(expression, 1 / self.values if self.are_factors else -self.values)

    def removed_from_part(self, values: Floats, cells: Ints, genes: Ints) -> Floats:
        """Return the same for some cells and genes that have been read."""
        own = self.values[:, genes][self.batches[cells]]
        return values / own if self.are_factors else values - own

    def removed_from_rates(self, rates: Matrix) -> Matrix:
        """Return the same for a velocity of that expression, which a shift does not change."""
        return self.removed(rates) if self.are_factors else rates

    def restored_to_rates(self, rates: Matrix) -> Matrix:
        """Carry a dense layer of our own back to each cell's batch, in place unless it is lazy."""
        if not self.are_factors:
            return rates
        if is_lazy(rates):
            return self._applied(rates, self.values)
        for batch, factors in enumerate(self.values.astype(rates.dtype)):
            np.multiply(rates, factors, out=rates, where=(self.batches == batch)[:, None])
        return rates

    def _applied(self, matrix: Matrix, values: Floats) -> Matrix:
        values = values.astype(np.result_type(matrix.dtype, np.float32))
        changed = _Changed(matrix, BatchEffects(self.batches, values, self.are_factors))
        if not is_lazy(matrix):
            return changed
        meta = np.zeros((0, 0), dtype=changed.dtype)
        return matrix.map_blocks(changed.effects.on_chunk, meta=meta)

    def on_chunk(self, chunk: Matrix, block_info: Any = None) -> Matrix:
        """Apply the effects to a chunk of a Dask array."""
        cells, genes = (slice(*span) for span in block_info[0]["array-location"])
        return self.on_block(real_block(chunk), cells, genes)

    def on_block(self, block: Matrix, cells: Any, genes: Any) -> Matrix:
        """Apply the effects to a block in memory. Under factors, a sparse one stays sparse."""
        values = self.values if self.values.shape[1] == 1 else self.values[:, genes]
        batches = self.batches[cells]
        if not self.are_factors:
            return real_block(block) + values[batches]
        if not sparse.issparse(block):
            return real_block(block) * values[batches]
        block = sparse.csr_array(block, dtype=self.values.dtype, copy=True)
        values = np.broadcast_to(values, (len(values), block.shape[1]))
        block.data *= values[np.repeat(batches, np.diff(block.indptr)), block.indices]
        return block


@dataclass(frozen=True, eq=False)
class _Changed:
    """A matrix with effects on it, indexed by cells or by cells and genes."""

    matrix: Matrix
    effects: BatchEffects
    ndim = 2

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.matrix.shape)

    @property
    def dtype(self) -> Any:
        return np.result_type(self.matrix.dtype, np.float32)

    def __getitem__(self, index: Any) -> Matrix:
        cells, genes = index if isinstance(index, tuple) else (index, slice(None))
        return self.effects.on_block(self.matrix[index], cells, genes)
