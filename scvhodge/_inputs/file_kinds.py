"""Telling what a file or a folder holds, from its contents and without reading its data."""

import gzip
import json
import math
import os
import re
import zlib
from collections.abc import Collection
from contextlib import suppress
from enum import Enum
from pathlib import Path
from typing import Any

import h5py
import zarr

#: What an AnnData holds at its top. Old versions spelled `raw` out, as in ``raw.X``.
_SLOTS = {"X", "layers", "obs", "obsm", "obsp", "raw", "uns", "var", "varm", "varp"}
_OLD_SLOTS = {"raw.X", "raw.cat", "raw.var", "raw.varm"}
#: The files in which zarr 2 and 3 describe a group or an array.
ZARR_METADATA = {"zarr.json", ".zgroup", ".zarray", ".zattrs", ".zmetadata"}
#: What file managers leave in any folder that they show.
_LITTER = {".DS_Store", "Thumbs.db"}
#: The path of a chunk within its array, such as ``0.1`` or ``c/0/1``.
_CHUNK = re.compile(r"(c|\d+)([./]\d+)*")
#: The bytes at a file's start that tell its format.
_HEADER = 8
#: How the files of R's `saveRDS` and `save` begin.
_R_HEADERS = (b"X\n\0", b"RDX", b"RDA")
#: How gzip, bzip2, xz and zip begin.
_GZIP = b"\x1f\x8b"
_COMPRESSED = (_GZIP, b"BZh", b"\xfd7zXZ", b"PK\x03\x04")
_R_SUFFIXES = (".rds", ".rda", ".rdata", ".robj", ".qs", ".qs2")
_NO_VELOCITY = "compute the velocity and an embedding with scVelo, and save that with `write_h5ad`."


class Format(Enum):
    """The kinds of file that users bring: what each is, and how to get from it to an AnnData."""

    ANNDATA = "an AnnData."
    UNKNOWN = "of no known kind."
    MUDATA = (
        "a MuData (h5mu), which holds several modalities. Save the one with the velocity, as in "
        "`mudata.read(path)['rna'].write_h5ad('rna.h5ad')`, and pass that."
    )
    SPATIALDATA = "a SpatialData store. Pass one of its tables, such as `tables/table`."
    LOOM = f"a loom file. Read it with `scanpy.read_loom`, {_NO_VELOCITY}"
    H5SEURAT = "an h5Seurat file. Convert it in R: `SeuratDisk::Convert(path, dest='h5ad')`."
    R = (
        "an R object (rds or RData). Write it as h5ad in R, with anndataR or zellkonverter, "
        "keeping the embedding and either the velocity or the spliced and unspliced counts."
    )
    TEN_X = (
        "a count matrix from Cell Ranger, which has no velocity. Count spliced and unspliced "
        f"reads, for example with velocyto, {_NO_VELOCITY}"
    )
    ARCHIVE = "compressed. Unpack it, and pass the h5ad file or the zarr store in it."


def identify(path: Path) -> Format:
    """Name the format of an existing path. One that is too damaged to tell is unknown."""
    if path.is_file() and not h5py.is_hdf5(path):
        return _identify_by_header(path)
    names, attributes = _top(path)
    encoding = attributes.get("encoding-type", "anndata")
    if "mod" in names:
        return Format.MUDATA
    if {"obs", "var"} <= names and encoding in ("anndata", b"anndata"):
        return Format.ANNDATA
    if {"matrix", "row_attrs", "col_attrs"} <= names:
        return Format.LOOM
    if {"assays", "cell.names"} <= names:
        return Format.H5SEURAT
    if "tables" in names or "spatialdata_attrs" in attributes:
        return Format.SPATIALDATA
    if "library_ids" in attributes or names & {"matrix.mtx", "matrix.mtx.gz"}:
        return Format.TEN_X
    return Format.UNKNOWN


def _identify_by_header(path: Path) -> Format:
    with path.open("rb") as file:
        start = content = file.read(_HEADER)
    if start.startswith(_GZIP):  # R compresses its files this way by default.
        with suppress(OSError, EOFError, zlib.error), gzip.open(path) as unpacked:
            content = unpacked.read(_HEADER)
    if content.startswith(_R_HEADERS) or path.suffix.lower() in _R_SUFFIXES:
        return Format.R
    return Format.ARCHIVE if start.startswith(_COMPRESSED) else Format.UNKNOWN


def is_zarr(folder: Path) -> bool:
    """Tell whether a folder is a zarr group or array."""
    return any((folder / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def extra_slots(path: Path) -> list[str]:
    """List what an AnnData's file holds at its top, beside the AnnData."""
    return sorted(_top(path)[0] - _SLOTS - _OLD_SLOTS)


def foreign_entry(path: Path) -> str | None:
    """Name something in an AnnData's file or store that is no part of it, if there is any."""
    if extra := extra_slots(path):
        return extra[0]
    found = _foreign_in_node(path) if path.is_dir() else None
    return None if found is None else str(found.relative_to(path))


def zarr_version(path: Path) -> int | None:
    """Return the version of zarr's format that a store is in, or None if it is no store."""
    if not is_zarr(path):
        return None
    return 3 if (path / "zarr.json").is_file() else 2


def compression(path: Path) -> dict[str, Any]:
    """Return how an h5ad file's largest array is compressed, as options of `write_h5ad`."""
    with h5py.File(path, "r") as file:
        node = file
        while isinstance(node, h5py.Group) and len(node):
            node = max(node.values(), key=_size)
        if getattr(node, "compression", None) not in ("gzip", "lzf", "szip"):
            return {}
        return {"compression": node.compression, "compression_opts": node.compression_opts}


def size_in_memory(path: Path) -> int:
    """Return the least number of bytes that the arrays of a file or a store take once read."""
    if path.is_dir():
        return _size(zarr.open_group(str(path), mode="r"))
    with h5py.File(path, "r") as file:
        return _size(file)


def _size(node: Any) -> int:
    if hasattr(node, "keys"):
        return sum(_size(node[name]) for name in node)
    return int(math.prod(node.shape or ()) * node.dtype.itemsize)


def _top(path: Path) -> tuple[set[str], dict[str, Any]]:
    """Return the names and the attributes at the top of an HDF5 file or a folder."""
    if path.is_dir():
        return _entries(path, ZARR_METADATA), _zarr_attributes(path)
    if not path.is_file():
        return set(), {}
    try:
        with h5py.File(path, "r") as file:
            return set(map(os.fsdecode, file)), dict(file.attrs)
    except (PermissionError, BlockingIOError):
        raise
    except (OSError, KeyError, RuntimeError):  # HDF5's ways to report a damaged file.
        return set(), {}


def _entries(folder: Path, known: Collection[str]) -> set[str]:
    names = {name for name in os.listdir(folder) if name not in known and name not in _LITTER}
    # macOS keeps a file's attributes beside it, on disks that have no other place for them.
    return {name for name in names if not (name.startswith("._") and (folder / name[2:]).exists())}


def _json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def _zarr_attributes(folder: Path) -> dict[str, Any]:
    return _json(folder / ".zattrs") | dict(_json(folder / "zarr.json").get("attributes") or {})


def _foreign_in_node(folder: Path) -> Path | None:
    """Find a file below a zarr group or array that zarr did not write."""
    if (folder / ".zarray").is_file() or _json(folder / "zarr.json").get("node_type") == "array":
        return _foreign_in_array(folder, folder)
    for name in sorted(_entries(folder, ZARR_METADATA)):
        child = folder / name
        if child.is_symlink() or not is_zarr(child):
            return child
        if (found := _foreign_in_node(child)) is not None:
            return found
    return None


def _foreign_in_array(array: Path, folder: Path) -> Path | None:
    for name in sorted(_entries(folder, ZARR_METADATA)):
        child = folder / name
        if not _CHUNK.fullmatch(child.relative_to(array).as_posix()):
            return child
        if child.is_dir() and (found := _foreign_in_array(array, child)) is not None:
            return found
    return None
