"""Making writable what anndata reads from other tools' files but will not write back.

No value is dropped: an entry gets another name, or the nearest form that can be stored.
"""

import re
from collections.abc import Collection, Iterator, MutableMapping
from typing import Any

import h5py
import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._inputs.file_kinds import ZARR_METADATA

#: The name under which anndata stores a table's unnamed index. Seurat's converter also gives it
#: to a column.
_INDEX = "_index"
#: Names that mean something else in a path.
_NOT_NAMES = {"", ".", ".."}
#: In zarr each entry is a folder. Most disks allow 255 bytes, and a number may be appended.
_LONGEST_NAME, _SHORTENED = 255, 240


def repair(adata: AnnData, *, zarr: bool) -> list[str]:
    """Change `adata` so that it can be written, and return a sentence on each change."""
    slots = ("obs", "var", "obsm", "varm", "obsp", "varp", "layers", "uns")
    parts = {slot: getattr(adata, slot) for slot in slots}
    if adata.raw is not None:
        parts |= {"raw.var": adata.raw.var, "raw.varm": adata.raw.varm}
    return [note for where, part in parts.items() for note in _repair(part, where, zarr)]


def _repair(part: Any, where: str, zarr: bool) -> Iterator[str]:
    if isinstance(part, pd.DataFrame):
        yield from _repair_table(part, where, zarr)
    elif isinstance(part, MutableMapping):
        # Newer versions of anndata list X among the layers, under the name None.
        for name in [name for name in part if name is not None]:
            entry = f"{where}[{name!r}]"
            if (changed := _storable(part[name])) is not None:
                part[name], kind = changed
                yield f"`{entry}` cannot be written as it was read, and is now a {kind}."
            yield from _repair(part[name], entry, zarr)
            if (allowed := allowed_name(name, zarr=zarr)) != name:
                new = _unused(allowed, list(part))
                part[new] = part.pop(name)
                yield _renamed(entry, new)


def _repair_table(table: pd.DataFrame, where: str, zarr: bool) -> Iterator[str]:
    names: list[str] = []
    for name in table.columns:
        new = "index" if name == _INDEX else allowed_name(name, zarr=zarr)
        if new != name or name in names:
            new = _unused(new, [*table.columns, *names, table.index.name])
            yield _renamed(f"{where}[{name!r}]", new)
        names.append(new)
    if names != list(table.columns):
        table.columns = names

    name = table.index.name
    if name is None:
        return
    new = allowed_name(name, zarr=zarr)
    if new != name or (name in names and not _repeats_index(table, name)):
        table.index = table.index.rename(_unused(new, names))
        yield _renamed(f"{where}.index.name", table.index.name)


def _repeats_index(table: pd.DataFrame, name: str) -> bool:
    """Tell whether a column can share the index's place. Repeated text becomes categories."""
    return bool(table.index.is_unique and table.index.to_series().equals(table[name]))


def allowed_name(name: str, *, zarr: bool) -> str:
    """Return the nearest name that the format can hold."""
    # A lone surrogate stands for a byte that was not UTF-8.
    name = re.sub("[/\0\ud800-\udfff]", "_", name)
    if zarr:
        name = name.replace("\\", "_")
        if len(name.encode()) > _LONGEST_NAME:
            name = name.encode()[:_SHORTENED].decode(errors="ignore")
    return f"_{name}" if name in _NOT_NAMES or (zarr and name in ZARR_METADATA) else name


def _unused(name: str, taken: Collection[str]) -> str:
    candidates = (name, *(f"{name}_{number}" for number in range(1, len(taken) + 1)))
    return next(candidate for candidate in candidates if candidate not in taken)


def _storable(value: Any) -> tuple[Any, str] | None:
    """Return a value in a form that anndata writes, and that form's name, unless it has one."""
    if isinstance(value, h5py.Empty):
        return np.zeros(0, dtype=value.dtype), "zero-length array"
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace"), "string"
    is_ragged = isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1
    if is_ragged and len(value) and all(isinstance(row, np.ndarray) for row in value):
        return {str(number): row for number, row in enumerate(value)}, "mapping of its rows"
    return None


def _renamed(entry: str, new: str) -> str:
    return f"`{entry}` is written as {new!r}, since anndata cannot store it under its own name."
