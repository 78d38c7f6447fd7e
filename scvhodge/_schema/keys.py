"""The name of everything that is written into an AnnData, built in one place."""

from collections.abc import Sequence

#: Every column that a tool writes to `obs`, without the key.
COLUMNS = (
    *("in_domain", "status", "piece", "potential", "pseudotime", "divergence", "curl"),
    *("rotation_share", "cycle", "phase", "root", "terminal", "difference", "pseudotime_sd"),
    *("distortion", "overlap", "progress", "stage", "dividing"),
)
#: The same for `var`.
GENE_COLUMNS = ("genes", "acyclic_genes", "uncycled_genes")
#: The name, without the key, of the cycles' own plane in `obsm`: ``X_hodge_cycle``.
CYCLE_PLANE = "X_cycle"
#: The layer that holds the velocity without the cycles.
UNCYCLED = "uncycled"
#: The entry of `uns` that notes which arrows were projected here, and from what.
PROJECTIONS = "scvhodge_projections"
#: The names that anndata and zarr keep for themselves within a stored DataFrame.
_RESERVED = ("_index", ".zattrs", ".zgroup", ".zarray", "zarr.json")


def entry(key: str, name: str) -> str:
    """Name a result's entry in `obs`, `obsm` or `layers`, such as ``hodge_pseudotime``."""
    return f"X_{key}_cycle" if name == CYCLE_PLANE else f"{key}_{name}"


def uncycled(layer: str | None) -> str:
    """Name, without the key, the velocity or another layer from which the cycles are removed."""
    return UNCYCLED if layer is None else f"{UNCYCLED}_{layer}"


def is_uncycled(key: str, name: str) -> bool:
    """Tell whether a whole name is that of a layer without cycles, or of its column of genes."""
    return f"{name}_".startswith(entry(key, uncycled("")))


def on_basis(name: str, basis: str) -> str:
    """Name a field's arrows on an embedding as scVelo does, such as ``velocity_umap``."""
    return f"{name}_{basis}"


def colours(column: str) -> str:
    """Name the entry of `uns` in which scanpy keeps a column's colours."""
    return f"{column}_colors"


def storable(names: Sequence[str]) -> list[str]:
    """Return distinct names for a DataFrame's columns that h5ad and zarr can store.

    Each column becomes a path in the file, so ``NK/T`` is written as ``NK_T``.
    """
    columns: list[str] = []
    for name in names:
        column = name.replace("/", "_").replace("\\", "_")
        if not column.strip(".") or column in _RESERVED:
            column += "_"
        while column != name and (column in names or column in columns):
            column += "_"
        columns.append(column)
    return columns
