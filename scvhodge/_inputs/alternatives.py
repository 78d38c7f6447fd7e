"""What to pass instead: in place of what is no AnnData, or of a name that an AnnData lacks."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._errors import InputError
from scvhodge._schema.ownership import own_arrays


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


def bare(key: str) -> str:
    """Return an embedding's name without scanpy's prefix."""
    return key[2:] if key[:2] in ("X_", "x_") else key


def drawable_embeddings(adata: AnnData) -> list[str]:
    """List the user's entries of `obsm` that have two or three numeric columns and no arrows."""
    keys = users_keys(adata)
    arrows = _arrow_prefixes(keys)
    return [
        key
        for key in keys
        if key not in arrows
        and "velo" not in key.casefold().removeprefix("x_velo")  # VeloViz is an embedding.
        and "spatial" not in key.casefold()
        and adata.obsm[key].shape[1:] in ((2,), (3,))
        and _is_numeric(adata.obsm[key])
    ]


def other_velocities(adata: AnnData, vkey: str) -> str:
    """Return a sentence that lists the object's other velocities, or "" if it has none.

    MultiVelo, TFvelo, dynamo and veloVI all have "velo" in the names of their layers. Any other
    name shows by its graph, its parameters, or its arrows on an embedding.
    """
    ours = own_arrays(adata, "layers")
    layers = [name for name in adata.layers if name is not None and name not in ours]
    places: dict[str, list[str]] = {}
    for name in layers:
        if "velo" in name.casefold() or f"{name}_params" in adata.uns:
            places.setdefault(name, []).append("a layer")
    for name in map(str, [*adata.uns, *adata.obsp]):
        if name.endswith("_graph_neg"):
            places.setdefault(name.removesuffix("_graph_neg"), []).append("a graph")
    for key, prefix in _arrow_prefixes(users_keys(adata)).items():
        places.setdefault(prefix, []).append(f"`obsm[{key!r}]`")
    places.pop(vkey, None)
    listing = ", ".join(f"{name!r} ({', '.join(where)})" for name, where in places.items())
    return f" The object has other velocities, to pass as `vkey`: {listing}." if places else ""


def users_keys(adata: AnnData) -> list[str]:
    """List the entries of `obsm` that no result has written."""
    ours = own_arrays(adata, "obsm")
    return [str(key) for key in adata.obsm if key not in ours]


def _arrow_prefixes(keys: list[str]) -> dict[str, str]:
    """Map each key such as ``velo_s_umap``, beside ``X_umap``, to its velocity's name."""
    return {
        key: key.removesuffix(f"_{bare(other)}")
        for key in keys
        for other in keys
        if key == bare(key) and key.endswith(f"_{bare(other)}")
    }


def _is_numeric(array: Any) -> bool:
    if isinstance(array, pd.DataFrame):
        return all(dtype.kind in "fiu" for dtype in array.dtypes)
    return np.dtype(getattr(array, "dtype", float)).kind in "fiu"
