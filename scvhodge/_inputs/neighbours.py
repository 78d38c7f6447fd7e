"""Finding the graph of the cells' neighbours."""

from anndata import AnnData
from scipy import sparse

from scvhodge._types import Sparse


def neighbour_graph(adata: AnnData) -> Sparse | None:
    """Return scanpy's neighbour graph, if there is one."""
    for name in ("connectivities", "distances"):
        if name in adata.obsp:
            graph = adata.obsp[name]
            return sparse.csr_array(graph.compute() if hasattr(graph, "compute") else graph)
    return None
