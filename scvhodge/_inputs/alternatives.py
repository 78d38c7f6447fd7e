"""What else an AnnData holds, for a message that says what to pass instead."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._schema.ownership import own_arrays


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
