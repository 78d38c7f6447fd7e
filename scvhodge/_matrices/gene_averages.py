"""Weighted averages of every gene, and matrices made from them. Dask gives lazy results."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from scvhodge._matrices.averages import (
    Averages,
    Matrix,
    Sums,
    add_sums,
    block_sums,
    by_cell,
    finish_sums,
)
from scvhodge._matrices.blocks import CACHE_ENTRIES, in_threads, slices
from scvhodge._matrices.lazy import chunk_slices, compute, is_lazy, lazy_averages, lazy_product
from scvhodge._types import Floats, Sparse

#: A function that is applied to each entry of a block.
Scale: TypeAlias = Callable[[Matrix], Matrix]

#: The entries that are averaged at a time. Each block gives a whole table of sums, so they are few.
_BLOCK_ENTRIES = 2**24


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
    step = max(CACHE_ENTRIES // values.shape[1], 1)
    cuts = np.union1d(
        np.flatnonzero(np.diff(index[order, 0])) + 1, np.arange(step, len(rows), step)
    )
    groups = np.split(order, cuts)

    def fill(batch: slice) -> None:
        for group in groups[batch]:
            shared, cells = values[index[group[0]]], rows[group]
            for spread, out in jobs:
                out[cells] = spread.data.reshape(index.shape)[group] @ shared

    batches = slices(len(groups), values.shape[1] * len(rows) // len(groups), _BLOCK_ENTRIES)
    list(in_threads(fill, batches, "Layers"))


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
    for genes in slices(matrix.shape[1], weights.shape[0], _BLOCK_ENTRIES):
        total: Sums = (0, 0, 0)
        steps = slices(matrix.shape[0], genes.stop - genes.start, _BLOCK_ENTRIES)

        def read(cells: slice, genes: slice = genes) -> Sums:
            block = matrix[cells, genes]
            return block_sums(weights[:, cells], block if scale is None else scale(block), variance)

        for part in in_threads(read, steps, "Reading expression"):
            total = add_sums(total, part)
        yield genes, finish_sums(total, totals, finish)
