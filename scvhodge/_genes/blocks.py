"""Passes over a cells x genes matrix, block by block: dense, sparse, on disk or in Dask.

This is the only code that tells those kinds apart. A Dask array gives lazy results.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias, TypeVar

import numpy as np
from scipy import sparse

from scvhodge import _imports, _report
from scvhodge._types import Floats, Ints, Sparse

#: Expression, with a row per cell.
Matrix: TypeAlias = Any

T = TypeVar("T")

_BLOCK_ENTRIES, _CACHE_ENTRIES = 2**24, 2**16
_THREADS = min(os.cpu_count() or 1, 4)
_FAN_IN = 3  # How many partial sums one Dask task adds.


@dataclass(frozen=True)
class Averages:
    """Weighted means of some genes, a row per set of weights, and the last row's variance."""

    means: Floats
    variance: Floats  # Empty for `per_cell`.

    def standardizer(self) -> Floats:
        """Return 1 / standard deviation, and 0 for genes that vary by rounding alone."""
        varies = self.variance > 1e-12 * self.means[-1] ** 2
        return np.where(varies, np.maximum(self.variance, 1e-300) ** -0.5, 0)


#: The weighted sums, the weight of missing values, and the last row's weighted squares.
_Sums: TypeAlias = tuple[Any, Any, Any]


def is_lazy(matrix: Matrix) -> bool:
    """Tell whether this is a Dask array."""
    return hasattr(matrix, "__dask_graph__")


def per_gene(matrix: Matrix, weights: Sparse, finish: Callable[[Averages], Floats]) -> Floats:
    """Average each gene under rows of weights, and reduce that to figures on a last, gene axis."""
    if is_lazy(matrix):
        lazy, reads = _lazy_averages(matrix, weights, finish, variance=True)
        return np.concatenate(_compute([block for _, block in lazy], reads), axis=-1)
    return np.concatenate([b for _, b in _averages(matrix, weights, finish, variance=True)], -1)


def per_cell(
    matrix: Matrix, weights: Sparse, finish: Callable[[Averages], Floats], spread: list[Sparse]
) -> list[Matrix]:
    """Return ``s @ finish(averages)`` for each `s` in `spread`, as float32 cells x genes.

    All of `spread` have one pattern, in which a row is empty or has a fixed number of entries,
    and rows that begin in the same column have the same columns.
    """
    if is_lazy(matrix):
        gene_blocks = _lazy_averages(matrix, weights, finish, variance=False)[0]
        return [_lazy_product(s, gene_blocks, _slices(matrix.chunks[0])) for s in spread]
    outputs = [np.zeros(matrix.shape, dtype=np.float32) for _ in spread]
    for genes, values in _averages(matrix, weights, finish, variance=False):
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
    list(_in_threads(fill, batches, "Layers"))


def _in_threads(work: Callable[[slice], T], steps: list[slice], label: str) -> Iterator[T]:
    """Yield the work's results in order, with few of them in memory at a time."""
    with ThreadPoolExecutor(_THREADS) as pool:
        for start in _report.progress(range(0, len(steps), _THREADS), label):
            yield from pool.map(work, steps[start : start + _THREADS])


def columns(matrix: Matrix, cells: Ints, genes: Ints) -> Floats:
    """Return a few genes of some cells as a dense array. `cells` must be ascending."""
    if is_lazy(matrix):
        return _dense(_compute([matrix[:, genes]], [])[0])[cells]
    parts = []
    for rows in _even_slices(*matrix.shape):
        wanted = cells[slice(*np.searchsorted(cells, [rows.start, rows.stop]))]
        parts.append(_dense(matrix[rows][:, genes][wanted - rows.start]))
    return np.concatenate(parts)


def _dense(block: Matrix) -> Floats:
    return np.asarray(block.toarray() if sparse.issparse(block) else block, dtype=float)


def _slices(sizes: tuple[int, ...]) -> list[slice]:
    return [slice(int(a), int(b)) for a, b in pairwise(np.cumsum([0, *sizes]))]


def _even_slices(length: int, breadth: int) -> list[slice]:
    step = max(_BLOCK_ENTRIES // max(breadth, 1), 1)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def _by_cell(weights: Sparse) -> tuple[Sparse, Floats]:
    """Return the weights in a form that slices by cell, and each row's total."""
    weights = sparse.csc_array(weights, copy=True)
    weights.eliminate_zeros()  # A cell without weight must not bring in its NaN.
    return weights, weights.sum(axis=1)


def _lazy_averages(
    matrix: Matrix, weights: Sparse, finish: Callable[[Averages], Floats], *, variance: bool
) -> tuple[list[tuple[slice, Any]], list[Any]]:
    """Return each block of genes with its lazy averages, and a tiny task after each read."""
    delayed, (weights, totals) = _imports.load("dask").delayed, _by_cell(weights)
    parts = [_constant(weights[:, cells]) for cells in _slices(matrix.chunks[0])]
    finish, blocks = _constant(finish), []
    reads: list[Any] = []
    for genes, chunks in zip(_slices(matrix.chunks[1]), matrix.to_delayed().T, strict=True):
        sums = [delayed(_sums)(w, x, variance) for w, x in zip(parts, chunks, strict=True)]
        reads += map(delayed(len), sums)
        while len(sums) > 1:
            sums = [delayed(_add)(*sums[i : i + _FAN_IN]) for i in range(0, len(sums), _FAN_IN)]
        blocks.append((genes, delayed(_finish)(sums[0], totals, finish)))
    return blocks, reads


def _averages(
    matrix: Matrix, weights: Sparse, finish: Callable[[Averages], Floats], *, variance: bool
) -> Iterator[tuple[slice, Floats]]:
    """Yield each block of genes with its finished averages."""
    weights, totals = _by_cell(weights)
    for genes in _even_slices(matrix.shape[1], weights.shape[0]):
        total: _Sums = (0, 0, 0)
        steps = _even_slices(matrix.shape[0], genes.stop - genes.start)

        def read(cells: slice, genes: slice = genes) -> _Sums:
            return _sums(weights[:, cells], matrix[cells, genes], variance)

        for part in _in_threads(read, steps, "Reading expression"):
            total = _add(total, part)
        yield genes, _finish(total, totals, finish)


def _sums(weights: Sparse, block: Matrix, variance: bool) -> _Sums:
    # Layers are float32, so float32 expression need not be copied wider for them.
    dtype = np.float32 if block.dtype == np.float32 and not variance else float
    weights = weights.astype(dtype)
    block = (sparse.csr_array if sparse.issparse(block) else np.asarray)(block, dtype=dtype)
    sums = _dense(weights @ block)
    missing: Floats = np.zeros(1)
    if variance or not np.isfinite(sums).all():
        values = block.data if sparse.issparse(block) else block
        unknown = ~np.isfinite(values)
        if unknown.any():
            missing = _dense(weights @ _like(block, unknown.astype(float)))
            block = _like(block, np.where(unknown, 0, values))
            sums = _dense(weights @ block)
    return sums, missing, _dense(weights[[-1]] @ (block * block))[0] if variance else np.zeros(0)


def _like(block: Matrix, values: Floats) -> Matrix:
    if sparse.issparse(block):
        return sparse.csr_array((values, block.indices, block.indptr), shape=block.shape)
    return values


def _add(*parts: _Sums) -> _Sums:
    sums, missing, squares = (sum(terms[1:], terms[0]) for terms in zip(*parts, strict=True))
    return sums, missing, squares


def _finish(total: _Sums, totals: Floats, finish: Callable[[Averages], Floats]) -> Floats:
    """Divide by the weight of the known values. Where none is known, take the gene's mean."""
    sums, missing, squares = total
    known = totals[:, None] - missing
    seen = known > 1e-9 * totals[:, None]
    known = np.where(seen, known, 0)
    overall = sums.sum(axis=0) / np.maximum(known.sum(axis=0), 1e-300)
    means = np.where(seen, sums / np.maximum(known, 1e-300), overall)
    variance = squares
    if len(squares):
        variance = np.maximum(squares / np.maximum(known[-1], 1e-300) - means[-1] ** 2, 0)
    return finish(Averages(means, variance))


def _constant(value: Any) -> Any:
    """Put a value in the task graph once, however many tasks use it."""
    return _imports.load("dask").delayed(value, traverse=False)


def _lazy_product(
    spread: Sparse, gene_blocks: list[tuple[slice, Any]], rows: list[slice]
) -> Matrix:
    da, meta = _imports.load("dask.array"), np.zeros((0, 0), dtype=np.float32)
    blocks = []
    for cells in rows:
        part, height = _constant(spread[cells]), cells.stop - cells.start
        blocks.append(
            [
                da.from_delayed(part @ values, (height, genes.stop - genes.start), meta=meta)
                for genes, values in gene_blocks
            ]
        )
    return da.block(blocks)


def _compute(lazy: list[Any], milestones: list[Any]) -> list[Any]:
    """Compute with a progress bar. On a cluster, that counts the results and the `milestones`."""
    dask = _imports.load("dask")
    if not _report.shows_progress():
        return list(dask.compute(*lazy))
    try:
        client = _imports.load("distributed").default_client()
    except (ModuleNotFoundError, ValueError):
        bar = _imports.load("tqdm.dask").TqdmCallback
        with bar(desc="Reading expression", delay=_report.PROGRESS_DELAY, leave=False):
            return list(dask.compute(*lazy))
    distributed, persisted = _imports.load("distributed"), dask.persist(*lazy, *milestones)
    futures = distributed.futures_of(persisted, client)
    for _ in _report.progress(
        distributed.as_completed(futures), "Reading expression", len(futures)
    ):
        pass
    return list(dask.compute(*persisted[: len(lazy)]))
