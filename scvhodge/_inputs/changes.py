"""The fingerprints of a result's inputs, and what they later say has changed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from anndata import AnnData

from scvhodge._arrays import safe_divide, zero_if_unknown
from scvhodge._flow.states import Layers
from scvhodge._inputs.embedded.graph import Graph
from scvhodge._inputs.expression import matrix_named
from scvhodge._inputs.fingerprint import N_SUMS, Cells, checksum, rescaling
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.lazy import is_lazy
from scvhodge._types import Floats, Ints

#: The cells that are read of a layer. A change to 1% of the cells is missed once in 20,000 times.
#: For a table or a plot only a few are read of a lazy layer, since each may cost a whole chunk.
_N_CELLS = {"sketch": 1000, "probe": 4}


def arrows_scale(source: Mapping[str, Any], cells: Cells, vectors: Floats) -> float | None:
    """Return the factor by which the arrows were rescaled, or None if they are others now."""
    if "vectors_sketch" in source:
        return rescaling(source["vectors_sketch"], cells.fingerprint(vectors))
    # Format 1 has an exact checksum instead.
    exact = checksum(cells.inside, cells.points, vectors)
    return 1.0 if exact == source.get("vectors_checksum") else None


def describe_graph(adata: AnnData, graph: Graph, cells: Cells) -> dict[str, Any]:
    """Summarize the graph that arrows were projected from, and the layer behind it."""
    sketch = _graphs_layer(adata, graph.vkey, cells)
    layer = {} if sketch is None else {"layer_sketch": sketch, "n_genes": adata.n_vars}
    return {"graph": {"sums": graph.sums}, **layer}


def graph_has_changed(source: Mapping[str, Any], graph: Graph | None) -> bool:
    """Tell whether a graph differs from the one that `describe_graph` saw. None does not."""
    if graph is None:
        return False
    then = np.asarray(source.get("graph", {}).get("sums", []))
    # Sums of float32 cosines in another order agree to about 1e-9.
    return then.shape != graph.sums.shape or not np.allclose(graph.sums, then, rtol=1e-7, atol=0)


def layer_has_changed(adata: AnnData, source: Mapping[str, Any], vkey: str, cells: Cells) -> bool:
    """Tell whether the layer is known to differ from the one that `describe_graph` saw."""
    if "layer_sketch" not in source or np.asarray(source.get("n_genes")) != adata.n_vars:
        return False
    now = _graphs_layer(adata, vkey, cells)
    return now is not None and rescaling(source["layer_sketch"], now) is None


def _graphs_layer(adata: AnnData, vkey: str, cells: Cells) -> Floats | None:
    if vkey not in adata.layers or is_lazy(adata.layers[vkey]) or not adata.n_vars:
        return None
    return summary(matrix_named(adata, vkey), cells, "sketch")


def summary(matrix: Matrix, cells: Cells, kind: str, genes: Ints | None = None) -> Floats:
    """Fingerprint a matrix from the many cells of a "sketch", or the few of a "probe".

    Each cell is reduced to two sums over its genes, which the genes' order does not change.
    """
    sample = cells.whole_places(_N_CELLS[kind])
    rows = zero_if_unknown(blocks.read_cells(matrix, sample, genes))
    totals = np.column_stack([part.sum(axis=1, dtype=float) for part in (rows, np.abs(rows))])
    return cells.of(sample).fingerprint(totals)


def describe_layers(layers: Layers, cells: Cells) -> dict[str, Any]:
    """Summarize the input of expression space in both ways."""
    described: dict[str, Any] = {"n_genes": len(layers.genes)}
    for kind in _N_CELLS:
        described[f"expression_{kind}"] = summary(layers.expression, cells, kind, layers.genes)
        described[f"velocity_{kind}"] = summary(layers.velocity, cells, kind, layers.genes)
    return described


def layers_are_same(source: Mapping[str, Any], layers: Layers, cells: Cells, *, load: bool) -> bool:
    """Compare layers with their summary, allowing the velocity another unit."""
    matrices = layers.expression, layers.velocity
    kind = "probe" if not load and any(map(is_lazy, matrices)) else "sketch"
    if f"layers_{kind}" in source:
        return rescaling(source[f"layers_{kind}"], _as_in_format_2(layers, cells, kind)) == 1
    expression, velocity = (
        rescaling(source.get(f"{name}_{kind}", ()), summary(matrix, cells, kind, layers.genes))
        for name, matrix in zip(("expression", "velocity"), matrices, strict=True)
    )
    return expression == 1 and velocity is not None


def _as_in_format_2(layers: Layers, cells: Cells, kind: str) -> Floats:
    """Summarize both layers at once, by the products over genes of some random sums of cells."""
    sample = cells.whole_places(_N_CELLS[kind])
    places, place = np.unique(cells.hashes[sample], return_inverse=True)
    weights = np.random.default_rng(0).normal(size=(N_SUMS, len(places)))[:, place]
    rows = (blocks.read_cells(matrix, sample, layers.genes) for matrix in layers.corrected())
    sums = [weights @ zero_if_unknown(values) for values in rows]
    units = np.vstack([safe_divide(part, np.linalg.norm(part)) for part in sums])
    return np.append(units @ units.T, np.linalg.norm(sums[0]))


def describe_batches(batches: Ints, cells: Cells) -> Floats:
    """Summarize which cells share a batch, whatever it is called, by a sum over its cells."""
    sums = np.bincount(batches, cells.inside * (cells.hashes / 2**64 - 0.5))
    return cells.fingerprint(sums[batches, None].astype(float))
