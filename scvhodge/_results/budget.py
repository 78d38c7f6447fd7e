"""Checking that layers and copies fit in memory, before any is taken."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.abc import CSCDataset, CSRDataset
from scipy import sparse

from scvhodge import _memory
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.lazy import is_lazy
from scvhodge._memory import GIB, MIB, MemoryLimitError, in_units
from scvhodge._report import warn

#: The most that `layers="auto"` writes, and the most that is written on request, in bytes.
AUTO_BUDGET, MAX_BYTES = 4 * GIB, 256 * GIB

# What a run with layers takes beside them. These bound the peaks that were measured on dense,
# sparse and NaN-holding expression, from 2,000 x 200 to 10,000 x 20,000 and 1,000,000 x 20.
#: Bytes for each cell: its fields, and its weights on the lattice.
_PER_CELL = 500
#: Bytes for each entry of the blocks of expression that are at work, and the most such entries.
_PER_ENTRY, _ENTRIES_AT_WORK = 8, 2**26
#: Threads and BLAS reserve more than they fill: this many times as much, and this much more.
_RESERVED_FACTOR, _RESERVED_EXTRA = 2.5, 256 * MIB

_LAYERS_ADVICE = (
    "Name fewer, such as `layers=['rotation']`, keep fewer genes, or hold expression in Dask. "
    "`tl.rank_genes` needs no layers."
)


def with_reserves(working: float) -> float:
    """Return the bytes that threads and BLAS ask for, when their work fills so many."""
    return _RESERVED_FACTOR * working + _RESERVED_EXTRA


def affordable(
    names: list[str], expression: Matrix, *, automatic: bool, set_aside: int = 0
) -> list[str]:
    """Return the layers' names if they fit. If not, warn and return none, or refuse a request.

    `set_aside` is the number of bytes that the same call needs for something else, such as a copy.
    """
    if not names or is_lazy(expression):
        return names
    n_cells, n_genes = map(int, expression.shape)
    size = np.dtype(np.float32).itemsize * len(names) * n_cells * n_genes
    working = _PER_CELL * n_cells + _PER_ENTRY * min(n_cells * n_genes, _ENTRIES_AT_WORK)
    missing = _memory.shortage(
        filled=size + set_aside + working,
        reserved=size + set_aside + with_reserves(working),
    )
    if missing is None and size > MAX_BYTES:
        missing = f"{in_units(size)} of memory, past the limit of {in_units(MAX_BYTES)}"
    if missing is not None:
        work = (
            "The layers, the copy and their making" if set_aside else "The layers and their making"
        )
        reason = f"{work} would take {missing}. {_LAYERS_ADVICE}"
        if not automatic:
            raise MemoryLimitError(reason)
        warn(f"No layers were written. {reason}")
        return []

    room = _memory.tightest()
    # Layers that nobody asked for leave at least as much memory as they take.
    if automatic and size > min(AUTO_BUDGET, (room.free - set_aside) / 2):
        limit = in_units(AUTO_BUDGET) if size > AUTO_BUDGET else f"half of {room}"
        warn(
            f"No layers were written: they would take {in_units(size)} of memory, past the limit "
            f"of {limit}. `layers=True` insists. {_LAYERS_ADVICE}"
        )
        return []
    return names


def check_copy(adata: AnnData) -> int:
    """Refuse `copy=True` if a copy would not fit. Return the number of bytes that it takes."""
    slots = ("X", "obs", "var", "obsm", "varm", "obsp", "varp", "uns")
    parts = [getattr(adata, slot) for slot in slots]
    # Newer versions of anndata list X among the layers, under the name None.
    parts += [adata.layers[name] for name in adata.layers if name is not None]
    if adata.raw is not None:
        parts += [adata.raw.X, adata.raw.var, adata.raw.varm]
    size = sum(map(_bytes_of_copy, parts))
    advice = "Leave out `copy=True`, so that the result is added to the object itself."
    _memory.require("A copy of the AnnData", size, advice=advice)
    return size


def _bytes_of_copy(value: Any) -> int:
    """Return the size of an entry's copy in memory. A lazy entry stays lazy, and takes none."""
    if isinstance(value, pd.DataFrame):
        return int(value.memory_usage().sum())
    if is_lazy(value):
        return 0
    if isinstance(value, Mapping):
        return sum(map(_bytes_of_copy, value.values()))
    if isinstance(value, CSRDataset | CSCDataset):
        return _bytes_of_copy(value.group)
    if sparse.issparse(value):
        index = getattr(value, "indices", np.zeros(0, np.int64))
        return int(value.nnz) * int(value.dtype.itemsize + index.itemsize)
    return int(getattr(value, "nbytes", 0))
