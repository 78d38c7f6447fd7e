"""The name of everything that is written into an AnnData, built in one place."""

#: Every column that a tool writes to `obs`, without the key.
COLUMNS = (
    *("in_domain", "status", "piece", "potential", "pseudotime", "divergence", "curl"),
    *("rotation_share", "cycle", "phase", "root", "terminal", "difference", "pseudotime_sd"),
    *("distortion", "overlap"),
)
#: The same for `var`.
GENE_COLUMNS = ("genes", "acyclic_genes")
#: The entry of `uns` that notes which arrows were projected here, and from what.
PROJECTIONS = "scvhodge_projections"


def entry(key: str, name: str) -> str:
    """Name a result's entry in `obs`, `obsm` or `layers`, such as ``hodge_pseudotime``."""
    return f"{key}_{name}"


def on_basis(name: str, basis: str) -> str:
    """Name a field's arrows on an embedding as scVelo does, such as ``velocity_umap``."""
    return f"{name}_{basis}"


def colours(column: str) -> str:
    """Name the entry of `uns` in which scanpy keeps a column's colours."""
    return f"{column}_colors"


def outdated(vectors_key: str) -> str:
    """Name the entry of `obsm` that keeps another tool's arrows when they are replaced."""
    return f"outdated_{vectors_key}"
