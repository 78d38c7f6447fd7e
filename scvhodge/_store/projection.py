"""Projecting a velocity graph on an embedding, with scVelo."""

import numpy as np
from anndata import AnnData
from scipy import sparse

from scvhodge import _imports
from scvhodge._errors import InputError
from scvhodge._types import Floats, Sparse


def has_graph(adata: AnnData, vkey: str) -> bool:
    """Tell whether `scvelo.tl.velocity_graph` has run."""
    return f"{vkey}_graph" in adata.uns or f"{vkey}_graph" in adata.obsp


def project_velocity(adata: AnnData, vkey: str, points: Floats) -> Floats:
    """Return scVelo's embedded velocity. It works on a stand-in, so `adata` does not change."""
    graphs = {}
    for suffix in ("graph", "graph_neg"):
        name = f"{vkey}_{suffix}"
        graph = adata.obsp[name] if name in adata.obsp else adata.uns.get(name)
        if graph is not None:
            graphs[f"velocity_{suffix}"] = _current(graph, name, points)
    # With a graph at hand scVelo reads nothing from the layer, but needs it to exist.
    stand_in = AnnData(np.zeros((len(points), 1)), uns=graphs, obsm={"X_basis": points})
    stand_in.layers["velocity"] = stand_in.X
    with _imports.quiet_scvelo() as scvelo:
        # Its autoscaling opens a figure, and only changes the unit of speed.
        scvelo.tl.velocity_embedding(stand_in, basis="basis", autoscale=False)
    return np.asarray(stand_in.obsm["velocity_basis"])


def _current(graph: Sparse, name: str, points: Floats) -> Sparse:
    """Refuse a graph of other cells: `uns` is neither subset nor reordered with them."""
    n = len(points)
    advice = "Run `scvelo.pp.moments` and `scvelo.tl.velocity_graph` again."
    if getattr(graph, "shape", None) != (n, n):
        raise InputError(
            f"The velocity graph {name!r} has shape {getattr(graph, 'shape', None)}, but there are "
            f"{n} cells: it is left over from before they were subset. {advice}"
        )
    graph = sparse.csr_matrix(graph.compute() if hasattr(graph, "compute") else graph)
    i, j = (ends[:: graph.nnz // 10_000 + 1] for ends in graph.nonzero())
    linked, unrelated = (
        np.linalg.norm(points[i] - points[k], axis=1)
        for k in (j, np.random.default_rng(0).integers(n, size=len(j)))
    )
    known = np.isfinite(linked + unrelated)
    # In a small data set every cell is near every other, so the lengths tell nothing.
    sparse_enough = graph.nnz < 0.15 * n * n and known.sum() >= 500
    if sparse_enough and np.median(linked[known]) > 0.9 * np.median(unrelated[known]):
        raise InputError(
            f"The velocity graph {name!r} links cells that are no nearer in the embedding than "
            f"any others: it is left over from before the cells were reordered. {advice}"
        )
    return graph
