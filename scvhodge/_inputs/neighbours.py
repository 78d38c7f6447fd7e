"""Finding the graph of the cells' neighbours, under scanpy's default key or another."""

from collections.abc import Mapping

from anndata import AnnData
from scipy import sparse

from scvhodge._errors import MissingKeyError
from scvhodge._matrices.lazy import is_lazy
from scvhodge._report import logger, warn
from scvhodge._types import Sparse

_KINDS = ("connectivities", "distances")
_DEFAULT = "neighbors"


def neighbour_graph(adata: AnnData, neighbors_key: str | None) -> Sparse | None:
    """Return the named graph, or else scanpy's default one, or else the only other one."""
    name = _default_graph(adata) if neighbors_key is None else graph_name(adata, neighbors_key)
    if name is None:
        return None
    graph = adata.obsp[name]
    return sparse.csr_array(graph.compute() if is_lazy(graph) else graph)


def graph_name(adata: AnnData, neighbors_key: str) -> str:
    """Return the entry of `obsp` for a `key_added` of scanpy's, or for that entry's own name."""
    graphs = _graphs(adata) | {str(name): str(name) for name in adata.obsp}
    if not isinstance(neighbors_key, str) or neighbors_key not in graphs:
        raise MissingKeyError(
            f"`neighbors_key` is {neighbors_key!r}, but `adata.obsp` has no such graph. Run "
            f"`scanpy.pp.neighbors` with that `key_added`, or decompose with one of: "
            f"{', '.join(graphs) or '(there are none)'}."
        )
    return graphs[neighbors_key]


def _default_graph(adata: AnnData) -> str | None:
    graphs = _graphs(adata)
    if _DEFAULT in graphs:
        return graphs[_DEFAULT]
    # Squidpy's graph links cells that touch in the tissue, whatever their states.
    others = {name: key for key, name in graphs.items() if "spatial" not in name.casefold()}
    if len(others) == 1:
        (name,) = others
        logger.info("Using the neighbours in obsp[%r].", name)
        return name
    if others:
        warn(
            f"No neighbour graph was used, since there are several: {', '.join(others.values())}. "
            "Pass the one behind the embedding to `scvhodge.tl.decompose`, as `neighbors_key`."
        )
    return None


def _graphs(adata: AnnData) -> dict[str, str]:
    """Map each key of scanpy's to its entry of `obsp`, by its record or, without one, by name."""
    graphs: dict[str, str] = {}
    for kind in _KINDS:
        for key, record in adata.uns.items():
            if isinstance(record, Mapping) and str(record.get(f"{kind}_key")) in adata.obsp:
                graphs.setdefault(str(key), str(record[f"{kind}_key"]))
        for name in map(str, adata.obsp):
            if name == kind or name.endswith(f"_{kind}"):
                key = name.removesuffix(kind).removesuffix("_") or _DEFAULT
                if key == _DEFAULT or key in adata.uns or kind == "connectivities":
                    graphs.setdefault(key, name)
    return graphs
