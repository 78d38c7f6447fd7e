"""What scVelo records of a velocity."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from anndata import AnnData


def has_graph(adata: AnnData, vkey: str) -> bool:
    """Tell whether `scvelo.tl.velocity_graph` has run."""
    return f"{vkey}_graph" in adata.uns or f"{vkey}_graph" in adata.obsp


def scvelo_params(adata: AnnData, vkey: str) -> Mapping[str, Any]:
    """Return scVelo's record of a velocity, which is empty if there is none."""
    params = adata.uns.get(f"{vkey}_params")
    return params if isinstance(params, Mapping) else {}


def same_mode(adata: AnnData, vkey: str, layer: str) -> dict[tuple[str, str], Any]:
    """Return the entry of `uns` by which scVelo treats a new layer as it does a velocity.

    Its graph takes square roots of a stochastic velocity, and of no other.
    """
    mode = scvelo_params(adata, vkey).get("mode")
    return {} if mode is None else {("uns", f"{layer}_params"): {"mode": mode}}


def finished_embeddings(adata: AnnData, vkey: str) -> list[str]:
    """List the embeddings on which scVelo takes its arrows to be up to date."""
    listed = scvelo_params(adata, vkey).get("embeddings", [])
    return [str(name) for name in np.ravel(np.asarray(listed))]


def made_from(adata: AnnData, layer: str) -> list[tuple[str, str]]:
    """List, by slot and name, where scVelo keeps the graph and the arrows of a layer."""
    graphs = [
        (slot, f"{layer}_{name}") for slot in ("uns", "obsp") for name in ("graph", "graph_neg")
    ]
    arrows = [("obsm", f"{layer}_{str(key).removeprefix('X_')}") for key in adata.obsm]
    return [*graphs, *arrows, ("uns", f"{layer}_params"), ("obs", f"{layer}_self_transition")]
