"""Passes over the same cells of several matrices, each dense, sparse, on disk or in Dask."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from scvhodge import _imports
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.blocks import in_threads
from scvhodge._matrices.lazy import chunk_slices, compute, is_lazy
from scvhodge._types import Floats, Ints

T = TypeVar("T")

#: The entries of a block: few enough that the several steps on it stay in the cache.
_ENTRIES = 2**16
#: The blocks that one thread takes at a time, since handing work over has a cost.
_BATCH = 32


def real_block(block: Matrix, genes: Ints | None = None) -> Floats:
    """Return some genes of a block as a dense array of floats, which may share its memory."""
    values = block.toarray() if sparse.issparse(block) else np.asarray(block)
    if genes is not None and len(genes) < values.shape[1]:
        values = values.take(genes, axis=1)
    return np.asarray(values, dtype=np.result_type(values.dtype, np.float32))


def in_memory(matrix: Matrix, cells: Ints) -> Matrix:
    """Return some cells' rows, dense or sparse as they are stored. `cells` must be ascending."""
    block = matrix if len(cells) == matrix.shape[0] else matrix[cells]
    block = compute([block], [])[0] if is_lazy(block) else block[:]
    return sparse.csr_array(block) if sparse.issparse(block) else np.asarray(block)


def read_cells(matrix: Matrix, cells: Ints, genes: Ints | None = None) -> Floats:
    """Return a dense copy of a few cells' rows. `cells` must be ascending."""
    rows = in_memory(matrix, cells) if is_lazy(matrix) else None
    step = _rows_per_block(matrix)
    result = None
    for start in range(0, len(cells), step):
        part = slice(start, start + step)
        block = real_block(matrix[cells[part]] if rows is None else rows[part], genes)
        if result is None:
            result = np.empty((len(cells), block.shape[1]), dtype=block.dtype)
        result[part] = block
    assert result is not None
    return result


def map_cells(work: Callable[..., T], matrices: Sequence[Matrix]) -> Iterator[tuple[slice, T]]:
    """Yield blocks of cells in order, each with what `work` makes of their rows in the matrices."""
    if any(map(is_lazy, matrices)):
        aligned = _aligned(matrices, {1: -1})
        delayed = _imports.load("dask").delayed
        chunks = zip(*(matrix.to_delayed()[:, 0] for matrix in aligned), strict=True)
        shared = delayed(work, traverse=False)
        starts = [cells.start for cells in chunk_slices(aligned[0].chunks[0])]
        tasks = [delayed(_in_blocks)(shared, *pair) for pair in zip(chunks, starts, strict=True)]
        batches: Any = compute(tasks, [])
    else:

        def read(cells: slice) -> list[tuple[slice, T]]:
            return _in_blocks(work, [matrix[cells] for matrix in matrices], cells.start)

        n, step = matrices[0].shape[0], _BATCH * _rows_per_block(matrices[0])
        steps = [slice(start, min(start + step, n)) for start in range(0, n, step)]
        batches = in_threads(read, steps, "Reading velocities")
    for batch in batches:
        yield from batch


def revise(layer: Matrix, work: Callable[..., Floats], other: Matrix) -> Matrix:
    """Replace a dense layer of our own by ``work(layer, other)``, block by block.

    A layer in memory changes in place, and a lazy one stays lazy.
    """
    if is_lazy(layer):
        pair = _aligned([layer, other], {})
        meta = np.zeros((0, 0), dtype=np.float32)
        return _imports.load("dask.array").map_blocks(work, *pair, meta=meta)
    if is_lazy(other):
        parts = chunk_slices(other.chunks[0])
        for cells in parts:
            layer[cells] = work(layer[cells], other[cells].compute())
        return layer
    for cells, values in map_cells(work, [layer, other]):
        layer[cells] = values
    return layer


def _rows_per_block(matrix: Matrix) -> int:
    return max(_ENTRIES // int(matrix.shape[1]), 1)


def _in_blocks(
    work: Callable[..., T], chunks: Sequence[Matrix], first: int
) -> list[tuple[slice, T]]:
    chunks = [sparse.csr_array(chunk) if sparse.issparse(chunk) else chunk for chunk in chunks]
    n, step, results = chunks[0].shape[0], _rows_per_block(chunks[0]), []
    for start in range(0, n, step):
        stop = min(start + step, n)
        result = work(*(chunk[start:stop] for chunk in chunks))
        results.append((slice(first + start, first + stop), result))
    return results


def _aligned(matrices: Sequence[Matrix], changes: dict[int, int]) -> list[Matrix]:
    """Return the matrices as Dask arrays, cut like the first lazy one but for `changes`."""
    da = _imports.load("dask.array")
    chunks = next(filter(is_lazy, matrices)).rechunk(changes).chunks
    return [
        matrix.rechunk(chunks)
        if is_lazy(matrix)
        else da.from_array(matrix, chunks, name=False, asarray=False)
        for matrix in matrices
    ]
