"""Refusing what is no AnnData, with advice on how to get one."""

import os
from collections.abc import Mapping

from anndata import AnnData

from scvhodge._errors import InputError


def check_adata(adata: AnnData) -> None:
    """Refuse anything but an AnnData."""
    if not isinstance(adata, AnnData):
        raise InputError(f"Expected an AnnData, got {type(adata).__name__}. {_advice_on(adata)}")


def _advice_on(given: object) -> str:
    """Say how to get an AnnData from what was passed in its place."""
    if isinstance(modalities := getattr(given, "mod", None), Mapping):
        names = ", ".join(map(repr, modalities))
        return (
            f"Pass the modality of the MuData that has the velocity, `mdata.mod[name]`, from: "
            f"{names}. If the embedding is in `mdata.obsm`, copy it to that modality's `obsm`."
        )
    path = os.fspath(given) if isinstance(given, str | os.PathLike) else ""
    suffix = os.path.splitext(os.path.normpath(path))[1].lower()
    if suffix == ".loom":
        return (
            f"Read the loom file with `scanpy.read_loom({path!r})`. It usually holds counts alone, "
            "so compute an embedding and run scVelo's velocity steps next."
        )
    if suffix == ".h5mu":
        return f"Read the modality that has the velocity, with `mudata.read_h5ad({path!r}, 'rna')`."
    if suffix in (".h5ad", ".zarr"):
        return f"Read the file first, with `anndata.read_{suffix[1:]}({path!r})`."
    return "Read one with `anndata.read_h5ad`."
