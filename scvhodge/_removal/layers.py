"""Taking cycles' parts out of a layer: dense, sparse, on disk or in Dask."""

from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.lazy import is_lazy
from scvhodge._removal.parts import FaintPart, OwnPart

Part: TypeAlias = OwnPart | FaintPart


def without(layer: Matrix, parts: list[Part]) -> Matrix:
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


def _chunk_without(parts: list[Part], chunk: Matrix, block_info: Any = None) -> Matrix:
    if not chunk.shape[0]:  # Dask asks what kind of array comes back.
        return chunk
    return _less(parts, chunk, slice(*block_info[0]["array-location"][0]))


def _less(parts: list[Part], block: Matrix, cells: slice) -> Matrix:
    dtype = np.result_type(block.dtype, np.float32)
    block = (
        sparse.csr_matrix(block, dtype=dtype) if sparse.issparse(block) else np.array(block, dtype)
    )
    for part in parts:
        rows = np.flatnonzero(np.isfinite(part.cycle.phase[cells]))
        values = part.of(block[rows], cells.start + rows)
        if sparse.issparse(block):
            places = np.repeat(rows, len(part.genes)), np.tile(part.genes, len(rows))
            block = block - sparse.csr_matrix((values.ravel(), places), block.shape, dtype=dtype)
        else:
            block[np.ix_(rows, part.genes)] -= values
    return block
