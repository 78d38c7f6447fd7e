"""Reading and writing whole AnnData files."""

import errno
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import anndata
import zarr

from scvhodge import _memory
from scvhodge._errors import HodgeError, InputError
from scvhodge._inputs import file_kinds
from scvhodge._inputs.file_kinds import Format

_TOO_LARGE = (
    "Ask for more memory, or open it in Python with `anndata.experimental.read_lazy`, which leaves "
    "the matrices on disk."
)


def read(path: Path) -> anndata.AnnData:
    """Read an h5ad file or a zarr store. A refusal names the cause and the next step."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is a pipe or a device. Save the AnnData, and pass its file.")
    try:
        kind = file_kinds.identify(path)
        if kind is Format.ANNDATA:
            _memory.require(f"Reading {path}", file_kinds.size_in_memory(path), advice=_TOO_LARGE)
        elif kind is not Format.UNKNOWN:
            raise InputError(f"{path} is not an AnnData but {kind.value}")
        adata = anndata.read_zarr(path) if path.is_dir() else anndata.read_h5ad(path)
    except HodgeError:
        raise
    except Exception as error:  # The readers raise many kinds.
        raise _explain(path, error) from error
    if adata.n_obs == 0:
        raise InputError(f"{path} holds no cells. Pass an AnnData file in h5ad or zarr.")
    return adata


def write(adata: anndata.AnnData, path: Path, like: Sequence[Path] = ()) -> None:
    """Write an h5ad file or a zarr store, by the path's suffix.

    It gets the zarr version, or the compression, of the first in `like` that is of its kind.
    """
    # Strings that a newer pandas wrote are read as nullable ones, and must be written back.
    with anndata.settings.override(allow_write_nullable_strings=True):
        if is_store_name(path):
            with zarr_version(next(filter(None, map(file_kinds.zarr_version, like)), None)):
                adata.write_zarr(path)
        else:
            model = next(filter(_is_h5ad, like), None)
            adata.write_h5ad(path, **({} if model is None else file_kinds.compression(model)))


def zarr_version(version: int | None) -> AbstractContextManager[Any]:
    """Write stores in one version of zarr's format for a while, or with None in the default one."""
    context: AbstractContextManager[Any] = nullcontext()
    if version is not None and hasattr(anndata.settings, "zarr_write_format"):
        context = anndata.settings.override(zarr_write_format=version)
    elif version is not None:  # Newer versions of anndata leave the choice to zarr.
        context = zarr.config.set({"default_zarr_format": version})
    return context


def _is_h5ad(path: Path) -> bool:
    return path.is_file() and file_kinds.identify(path) is Format.ANNDATA


def is_store_name(path: Path) -> bool:
    """Tell whether `write` makes a zarr store of this path."""
    return path.suffix.lower() == ".zarr"


def causes(error: BaseException | None) -> list[BaseException]:
    """List an error and those that led to it."""
    return [] if error is None else [error, *causes(error.__cause__ or error.__context__)]


def describe(error: BaseException) -> str:
    """Return an error's text with its notes, in which anndata names the entry at fault."""
    return " ".join([str(error) or type(error).__name__, *getattr(error, "__notes__", [])])


def is_lack_of_memory(error: BaseException) -> bool:
    """Tell whether an error comes from a failed allocation, in Python, HDF5 or a new thread."""
    phrases = ("memory allocation failed", "can't start new thread", "unable to allocate")
    return any(
        isinstance(cause, MemoryError)
        or getattr(cause, "errno", None) == errno.ENOMEM
        or any(phrase in str(cause).lower() for phrase in phrases)
        for cause in causes(error)
    )


def _explain(path: Path, error: Exception) -> InputError:
    """Word a reader's error. A file is called damaged only if no other cause fits."""
    if is_lack_of_memory(error):
        return _memory.ran_out(f"Reading {path}", advice=_TOO_LARGE)
    if isinstance(error, PermissionError):
        return InputError(f"You may not read {path}. Change its permissions.")
    if isinstance(error, BlockingIOError):
        return InputError(f"{path} is locked by a program that is writing to it. Close it there.")
    if isinstance(error, UnicodeDecodeError):
        return InputError(
            f"{path} holds text that anndata cannot decode ({describe(error)}). "
            "Export it again with all names and labels in UTF-8."
        )
    if "No read method registered" in str(error):
        return InputError(
            f"{path} holds an entry that this version of anndata does not know "
            f"({describe(error)}). Upgrade anndata."
        )
    if file_kinds.identify(path) is Format.ANNDATA and (extra := file_kinds.extra_slots(path)):
        return InputError(
            f"{path} holds {extra[0]!r} beside the AnnData, and anndata cannot read it "
            f"({describe(error)}). Move that entry out, or export the AnnData again."
        )
    return InputError(
        f"{path} is not a whole AnnData file in h5ad or zarr ({describe(error)}). "
        "Copy or export it again."
    )
