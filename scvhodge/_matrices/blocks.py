"""Passes over a cells x genes matrix, block by block: dense, sparse, on disk or in Dask.

Only this module and `rows` tell those kinds apart. A Dask array gives lazy results.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeAlias, TypeVar

import numpy as np

from scvhodge import _report
from scvhodge._matrices.averages import (
    Averages,
    Matrix,
    Sums,
    add_sums,
    block_sums,
    by_cell,
    finish_sums,
    to_dense,
)
from scvhodge._matrices.lazy import chunk_slices, compute, is_lazy, lazy_averages, lazy_product
from scvhodge._types import Floats, Ints, Sparse

T = TypeVar("T")
#: A function that is applied to each entry of a block.
Scale: TypeAlias = Callable[[Matrix], Matrix]

#: The entries that are read at a time, which bounds memory, and those that fit in the cache.
_BLOCK_ENTRIES, _CACHE_ENTRIES = 2**24, 2**16
#: These passes are bound by memory, so more threads than this would only hold more blocks.
_THREADS = min(os.cpu_count() or 1, 4)


def per_gene(matrix: Matrix, weights: Sparse, finish: Callable[[Averages], Floats]) -> Floats:
    """Average each gene under rows of weights, and reduce that to figures on a last, gene axis."""
    if is_lazy(matrix):
        lazy, reads = lazy_averages(matrix, weights, finish, variance=True)
        return np.concatenate(compute([block for _, block in lazy], reads), axis=-1)
    return np.concatenate([b for _, b in _averages(matrix, weights, finish, variance=True)], -1)


def per_cell(
    matrix: Matrix,
    weights: Sparse,
    finish: Callable[[Averages], Floats],
    spread: list[Sparse],
    scale: Scale | None = None,
) -> list[Matrix]:
    """Return ``s @ finish(averages)`` for each `s` in `spread`, as float32 cells x genes.

    All of `spread` have one pattern, in which a row is empty or has a fixed number of entries,
    and rows that begin in the same column have the same columns. `scale` is applied to each block
    before it is averaged.
    """
    if is_lazy(matrix):
        scaled = matrix if scale is None else matrix.map_blocks(scale, dtype=float)
        gene_blocks = lazy_averages(scaled, weights, finish, variance=False)[0]
        return [lazy_product(s, gene_blocks, chunk_slices(matrix.chunks[0])) for s in spread]
    outputs = [np.zeros(matrix.shape, dtype=np.float32) for _ in spread]
    for genes, values in _averages(matrix, weights, finish, variance=False, scale=scale):
        _multiply([(s, out[:, genes]) for s, out in zip(spread, outputs, strict=True)], values)
    return outputs


def _multiply(jobs: list[tuple[Sparse, Floats]], values: Floats) -> None:
    """Set ``out = spread @ values``, as one dense product for rows that share columns."""
    jobs = [(spread, out) for spread, out in jobs if spread.data.any()]
    if not jobs:
        return
    pattern = jobs[0][0]
    rows = np.flatnonzero(np.diff(pattern.indptr))
    index = pattern.indices.reshape(len(rows), -1)
    order = np.argsort(index[:, 0], kind="stable")
    step = max(_CACHE_ENTRIES // values.shape[1], 1)
    cuts = np.union1d(
        np.flatnonzero(np.diff(index[order, 0])) + 1, np.arange(step, len(rows), step)
    )
    groups = np.split(order, cuts)

    def fill(batch: slice) -> None:
        for group in groups[batch]:
            shared, cells = values[index[group[0]]], rows[group]
            for spread, out in jobs:
                out[cells] = spread.data.reshape(index.shape)[group] @ shared

    batches = _even_slices(len(groups), values.shape[1] * len(rows) // len(groups))
    list(in_threads(fill, batches, "Layers"))


def in_threads(work: Callable[[slice], T], steps: list[slice], label: str) -> Iterator[T]:
    """Yield the work's results in order, with few of them in memory at a time."""
    with ThreadPoolExecutor(_THREADS) as pool:
        for start in _report.progress(range(0, len(steps), _THREADS), label):
            yield from pool.map(work, steps[start : start + _THREADS])


def columns(matrix: Matrix, cells: Ints, genes: Ints) -> Floats:
    """Return a few genes of some cells as a dense array. `cells` must be ascending."""
    if is_lazy(matrix):
        return to_dense(compute([matrix[:, genes]], [])[0])[cells]
    parts = []
    for rows in _even_slices(*matrix.shape):
        wanted = cells[slice(*np.searchsorted(cells, [rows.start, rows.stop]))]
        parts.append(to_dense(matrix[rows][:, genes][wanted - rows.start]))
    return np.concatenate(parts)


def _even_slices(length: int, breadth: int) -> list[slice]:
    step = max(_BLOCK_ENTRIES // max(breadth, 1), 1)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def _averages(
    matrix: Matrix,
    weights: Sparse,
    finish: Callable[[Averages], Floats],
    *,
    variance: bool,
    scale: Scale | None = None,
) -> Iterator[tuple[slice, Floats]]:
    """Yield each block of genes with its finished averages."""
    weights, totals = by_cell(weights)
    for genes in _even_slices(matrix.shape[1], weights.shape[0]):
        total: Sums = (0, 0, 0)
        steps = _even_slices(matrix.shape[0], genes.stop - genes.start)

        def read(cells: slice, genes: slice = genes) -> Sums:
            block = matrix[cells, genes]
            return block_sums(weights[:, cells], block if scale is None else scale(block), variance)

        for part in in_threads(read, steps, "Reading expression"):
            total = add_sums(total, part)
        yield genes, finish_sums(total, totals, finish)
