"""Reading the input and fitting the flow in the embedding's space."""

from typing import Any

from anndata import AnnData

from scvhodge._decomposition.spaces import Request, Solved
from scvhodge._flow.fit import fit_flow
from scvhodge._flow.settings import Settings
from scvhodge._flow.transforms import SCALE_SAMPLE, are_counts
from scvhodge._genes.jacobian import Jacobian, gene_layers
from scvhodge._inputs import changes
from scvhodge._inputs.embedded.arrays import numeric_columns
from scvhodge._inputs.embedded.embedding import find_embedding
from scvhodge._inputs.fingerprint import Cells
from scvhodge._inputs.usable import at_rest, moving_cells, placed_cells
from scvhodge._inputs.velocity import unfitted_cells
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.lazy import is_lazy
from scvhodge._types import Floats


def in_embedding(adata: AnnData, request: Request, settings: Settings) -> Solved:
    """Decompose the embedded velocity, with lengths as the picture shows them."""
    embedding, arrows = find_embedding(adata, request.basis, request.vkey, request.dims)
    where = f"obsm[{arrows.key!r}]"
    vectors = numeric_columns(arrows.values, embedding.dims, where)
    placed = placed_cells(embedding.points, embedding.points_key, request.selected)
    usable = moving_cells(vectors, where, placed)
    unfitted = unfitted_cells(adata, request.vkey, usable & at_rest(vectors))
    if unfitted.any():
        usable = moving_cells(vectors, where, usable & ~unfitted)
    fit = fit_flow(embedding.only(usable), vectors, settings)

    def layers(jacobian: Jacobian, fields: dict[str, Floats], names: list[str]) -> list[Matrix]:
        effects = request.batch_effects(Cells(embedding.points, placed))
        return gene_layers(request.expression, effects, False, jacobian, [fields[n] for n in names])

    cells, params = Cells(embedding.points, fit.inside), {}
    source: dict[str, Any] = {"vectors_key": arrows.key}
    source["vectors_sketch"] = cells.fingerprint(vectors)
    if arrows.marks is not None:
        source["marks"] = arrows.marks
    if arrows.graph is not None:
        source |= changes.describe_graph(adata, arrows.graph, cells)
    # Nothing lazy is read before it is asked for, so its scale is left to the first such tool.
    if (matrix := request.expression) is not None and not is_lazy(matrix):
        params["transform"] = "sqrt" if are_counts(matrix, cells.sample(SCALE_SAMPLE)) else "none"
        source["scale_probe"] = changes.summary(matrix, cells, "probe")
    n_unfitted, inputs = int(unfitted.sum()), arrows.entries
    return Solved(embedding, usable, n_unfitted, fit, cells, source, layers, params, inputs=inputs)
