"""Summarizing the velocity that a result is made from, and telling later if it has changed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from anndata import AnnData

from scvhodge._flow.states import Layers
from scvhodge._inputs import fingerprint
from scvhodge._inputs.expression import matrix_named
from scvhodge._inputs.graph import Graph, find_graph
from scvhodge._matrices.lazy import is_lazy
from scvhodge._types import Bools, Floats

#: The cells that are read of a lazy layer for a table or a plot. Each may cost a whole chunk.
_PROBE_CELLS = 4


def describe_arrows(points: Floats, vectors: Floats, inside: Bools) -> dict[str, Any]:
    """Summarize an embedded velocity: exactly, and up to its scale."""
    return {
        "vectors_checksum": fingerprint.checksum(inside, points, vectors),
        "vectors_sketch": fingerprint.vector_sketch(points, vectors, inside),
    }


def arrows_scale(
    source: Mapping[str, Any], points: Floats, vectors: Floats, inside: Bools
) -> float | None:
    """Return the factor by which the arrows were rescaled, or None if they are others now."""
    if fingerprint.checksum(inside, points, vectors) == source.get("vectors_checksum"):
        return 1.0
    if "vectors_sketch" not in source:  # Format 1 has the exact checksum alone.
        return None
    now = fingerprint.vector_sketch(points, vectors, inside)
    then = np.asarray(source["vectors_sketch"])
    return float(now[-1] / then[-1]) if fingerprint.same_but_for_size(now, then) else None


def describe_graph(adata: AnnData, graph: Graph, points: Floats, inside: Bools) -> dict[str, Any]:
    """Summarize the graph that arrows were projected from, and the layer behind it."""
    sketch = _layer_sketch(adata, graph.vkey, points, inside)
    layer = {} if sketch is None else {"layer_sketch": sketch, "n_genes": adata.n_vars}
    return {"graph": graph.summary(), **layer}


def graph_change(
    adata: AnnData,
    source: Mapping[str, Any],
    vkey: str,
    points: Floats,
    inside: Bools,
    *,
    load: bool,
) -> str | None:
    """Say what has changed behind projected arrows. What was deleted has not changed."""
    graph = find_graph(adata, vkey, load=load) if "graph" in source else None
    if graph is not None and not graph.matches(source["graph"]):
        return "The velocity graph has changed"
    if layer_has_changed(adata, source, vkey, points, inside):
        return f"The velocity in `layers[{vkey!r}]`, which needs a new graph, has changed"
    return None


def layer_has_changed(
    adata: AnnData, source: Mapping[str, Any], vkey: str, points: Floats, inside: Bools
) -> bool:
    """Tell whether the layer is known to differ from the one that `describe_graph` saw."""
    if "layer_sketch" not in source or np.asarray(source.get("n_genes")) != adata.n_vars:
        return False
    now, then = _layer_sketch(adata, vkey, points, inside), np.asarray(source["layer_sketch"])
    return now is not None and not fingerprint.same_but_for_size(now, then)


def _layer_sketch(adata: AnnData, vkey: str, points: Floats, inside: Bools) -> Floats | None:
    if vkey not in adata.layers or is_lazy(adata.layers[vkey]) or not adata.n_vars:
        return None
    return fingerprint.layer_sketch(matrix_named(adata, vkey), points, inside)


def describe_layers(layers: Layers, points: Floats, inside: Bools) -> dict[str, Any]:
    """Summarize the input of expression space, from many cells and from very few."""
    return {
        "n_genes": len(layers.genes),
        "layers_sketch": fingerprint.sketch(layers, points, inside),
        "layers_probe": fingerprint.sketch(layers, points, inside, _PROBE_CELLS),
    }


def layers_are_same(
    source: Mapping[str, Any], layers: Layers, points: Floats, inside: Bools, *, load: bool
) -> bool:
    """Compare layers with their summary. Without `load`, few cells of lazy ones are read."""
    if not load and (is_lazy(layers.velocity) or is_lazy(layers.expression)):
        name, now = "layers_probe", fingerprint.sketch(layers, points, inside, _PROBE_CELLS)
    else:
        name, now = "layers_sketch", fingerprint.sketch(layers, points, inside)
    return name in source and fingerprint.same_sketch(np.asarray(source[name]), now)
