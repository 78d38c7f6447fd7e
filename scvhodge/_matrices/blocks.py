"""Going through cells x genes matrices in blocks: dense, sparse, on disk or in Dask."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from scvhodge import _imports, _report
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.lazy import chunk_slices, compute, is_lazy
from scvhodge._threads import usable_cores
from scvhodge._types import Floats, Ints

S = TypeVar("S")
T = TypeVar("T")

#: The entries of a block: few enough that the several steps on it stay in the cache.
CACHE_ENTRIES = 2**16
#: The blocks that are read at a time, since reading and handing work to a thread have a cost.
_BATCH = 32
#: These passes are bound by memory, so more threads than this would only hold more blocks.
_MOST_THREADS = 4


def slices(length: int, breadth: int, entries: int, times: int = 1) -> list[slice]:
    """Cut `length` rows of some `breadth` into parts of `times` blocks of about `entries` each."""
    step = times * max(entries // max(int(breadth), 1), 1)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def in_threads(work: Callable[[S], T], steps: Sequence[S], label: str) -> Iterator[T]:
    """Yield the work's results in order, with few of them in memory at a time."""
    n_threads = min(usable_cores(), _MOST_THREADS)
    with ThreadPoolExecutor(n_threads) as pool:
        for start in _report.progress(range(0, len(steps), n_threads), label):
            yield from pool.map(work, steps[start : start + n_threads])


def real_block(block: Matrix, genes: Ints | None = None) -> Floats:
    """Return some genes of a block as a dense array of floats, which may share its memory."""
    values = block.toarray() if sparse.issparse(block) else np.asarray(block)
    if genes is not None and not np.array_equal(genes, np.arange(values.shape[1])):
        values = values.take(genes, axis=1)
    return np.asarray(values, dtype=np.result_type(values.dtype, np.float32))


def in_memory(matrix: Matrix, cells: Ints) -> Matrix:
    """Return some cells' rows, dense or sparse as they are stored. `cells` must be ascending."""
    block = matrix if len(cells) == matrix.shape[0] else matrix[cells]
    block = compute([block], [])[0] if is_lazy(block) else block[:]
    return sparse.csr_array(block) if sparse.issparse(block) else np.asarray(block)


def read_cells(matrix: Matrix, cells: Ints, genes: Ints | None = None) -> Floats:
    """Return a dense copy of some cells and genes, as floats. `cells` must be ascending."""
    width = matrix.shape[1] if genes is None else len(genes)
    is_by_gene = is_lazy(matrix) or getattr(matrix, "format", None) == "csc"
    if genes is not None and (
        is_by_gene or (sparse.issparse(matrix) and 2 * len(cells) > matrix.shape[0])
    ):
        matrix, genes = matrix[:, genes], None
    if is_by_gene:
        matrix, cells = in_memory(matrix, cells), np.arange(len(cells))
    result = np.empty((len(cells), width), dtype=np.result_type(matrix.dtype, np.float32))
    for part in slices(len(cells), matrix.shape[1], CACHE_ENTRIES, _BATCH):
        first, last = cells[part][[0, -1]]
        is_run = last - first + 1 == part.stop - part.start
        result[part] = real_block(matrix[slice(first, last + 1) if is_run else cells[part]], genes)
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

        steps = slices(matrices[0].shape[0], matrices[0].shape[1], CACHE_ENTRIES, _BATCH)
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


def _in_blocks(
    work: Callable[..., T], chunks: Sequence[Matrix], first: int
) -> list[tuple[slice, T]]:
    chunks = [sparse.csr_array(chunk) if sparse.issparse(chunk) else chunk for chunk in chunks]
    return [
        (slice(first + part.start, first + part.stop), work(*(chunk[part] for chunk in chunks)))
        for part in slices(chunks[0].shape[0], chunks[0].shape[1], CACHE_ENTRIES)
    ]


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
