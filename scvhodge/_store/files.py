"""Reading and writing whole AnnData files for the command line."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import anndata

from scvhodge._errors import InputError

_SUFFIXES = (".h5ad", ".zarr")


def read(path: Path) -> anndata.AnnData:
    """Read an h5ad file or a zarr store."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    try:
        adata = anndata.read_zarr(path) if path.is_dir() else anndata.read_h5ad(path)
    except Exception as error:  # The readers raise many kinds for a damaged file.
        raise InputError(
            f"{path} is not a whole AnnData file in h5ad or zarr ({error}). "
            "Copy or export it again."
        ) from error
    if adata.n_obs == 0:
        raise InputError(f"{path} holds no cells. Pass an AnnData file in h5ad or zarr.")
    return adata


def check_output(path: Path, *, overwrite: bool, suffixes: tuple[str, ...] = _SUFFIXES) -> None:
    """Refuse a path that cannot or must not be written, before any work is done."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot tell what to write to {path}. End it in {' or '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it first.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Pass --overwrite to replace it, or choose another name.")
    if path.is_dir() and not any((path / name).exists() for name in ("zarr.json", ".zgroup")):
        raise InputError(f"{path} is a folder but not a zarr store. Choose another name.")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a path to write to, and move it into place only if that succeeds."""
    folder = Path(tempfile.mkdtemp(prefix=f".{path.name}.", dir=path.parent))
    new, old = folder / f"new{path.suffix}", folder / "old"
    try:
        yield new
        if path.exists() and (path.is_dir() or new.is_dir()):  # Only files swap in one step.
            path.rename(old)
        new.replace(path)
    finally:
        if old.exists() and not path.exists():
            old.rename(path)
        shutil.rmtree(folder)


def write(adata: anndata.AnnData, path: Path) -> None:
    """Write an h5ad file or a zarr store, by the path's suffix."""
    # Strings that a newer pandas wrote are read as nullable ones, and must be written back.
    with anndata.settings.override(allow_write_nullable_strings=True):
        if path.suffix.lower() == ".zarr":
            adata.write_zarr(path)
        else:
            adata.write_h5ad(path)
