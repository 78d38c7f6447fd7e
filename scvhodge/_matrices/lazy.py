"""The same passes over a Dask array, as task graphs."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from scvhodge import _imports, _report
from scvhodge._matrices.averages import Averages, Matrix, add_sums, block_sums, by_cell, finish_sums
from scvhodge._types import Floats, Sparse

_FAN_IN = 3  # How many partial sums one Dask task adds.


def is_lazy(matrix: Matrix) -> bool:
    """Tell whether this is a Dask array."""
    return hasattr(matrix, "__dask_graph__")


def chunk_slices(sizes: tuple[int, ...]) -> list[slice]:
    return [slice(int(a), int(b)) for a, b in pairwise(np.cumsum([0, *sizes]))]


def lazy_averages(
    matrix: Matrix, weights: Sparse, finish: Callable[[Averages], Floats], *, variance: bool
) -> tuple[list[tuple[slice, Any]], list[Any]]:
    """Return each block of genes with its lazy averages, and a tiny task after each read."""
    delayed, (weights, totals) = _imports.load("dask").delayed, by_cell(weights)
    parts = [_constant(weights[:, cells]) for cells in chunk_slices(matrix.chunks[0])]
    finish, blocks = _constant(finish), []
    reads: list[Any] = []
    for genes, chunks in zip(chunk_slices(matrix.chunks[1]), matrix.to_delayed().T, strict=True):
        sums = [delayed(block_sums)(w, x, variance) for w, x in zip(parts, chunks, strict=True)]
        reads += map(delayed(len), sums)
        while len(sums) > 1:
            sums = [delayed(add_sums)(*sums[i : i + _FAN_IN]) for i in range(0, len(sums), _FAN_IN)]
        blocks.append((genes, delayed(finish_sums)(sums[0], totals, finish)))
    return blocks, reads


def _constant(value: Any) -> Any:
    """Put a value in the task graph once, however many tasks use it."""
    return _imports.load("dask").delayed(value, traverse=False)


def lazy_product(spread: Sparse, gene_blocks: list[tuple[slice, Any]], rows: list[slice]) -> Matrix:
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


def compute(lazy: list[Any], milestones: list[Any]) -> list[Any]:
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
