"""Reading the input and fitting the flow in the embedding's space."""

from anndata import AnnData

from scvhodge._decomposition.spaces import Request, Solved
from scvhodge._flow.fit import fit_flow
from scvhodge._flow.settings import Settings
from scvhodge._flow.transforms import SCALE_SAMPLE, are_counts
from scvhodge._genes.jacobian import Jacobian, gene_layers
from scvhodge._inputs.changes import expression_probe
from scvhodge._inputs.embedded.embedding import find_embedding
from scvhodge._inputs.fingerprint import Cells
from scvhodge._inputs.usable import at_rest, moving_cells, placed_cells
from scvhodge._inputs.velocity import unfitted_cells
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.lazy import is_lazy
from scvhodge._results.record import cells_source, embedding_source
from scvhodge._types import Floats


def in_embedding(adata: AnnData, request: Request, settings: Settings) -> Solved:
    """Decompose the embedded velocity, with lengths as the picture shows them."""
    embedding = find_embedding(adata, request.basis, request.vkey, request.dims)
    placed = placed_cells(embedding.points, embedding.points_key, request.selected)
    where = f"obsm[{embedding.vectors_key!r}]"
    usable = moving_cells(embedding.vectors, where, placed)
    unfitted = unfitted_cells(adata, request.vkey, usable & at_rest(embedding.vectors))
    if unfitted.any():
        usable = moving_cells(embedding.vectors, where, usable & ~unfitted)
    fit = fit_flow(embedding.only(usable), embedding.vectors, settings)

    def layers(jacobian: Jacobian, fields: dict[str, Floats], names: list[str]) -> list[Matrix]:
        assert request.expression is not None
        expression, vectors = request.expression.matrix, [fields[name] for name in names]
        if (effects := request.batch_effects(Cells(embedding.points, placed))) is None:
            return gene_layers(expression, jacobian, vectors)
        rates = gene_layers(effects.removed(expression), jacobian, vectors)
        return [effects.restored_to_rates(layer) for layer in rates]

    cells = Cells(embedding.points, fit.inside)
    source = cells_source(embedding, cells, request.batches)
    source |= embedding_source(adata, embedding, cells)
    params = {}
    # Nothing lazy is read before it is asked for, so its scale is left to the first such tool.
    if request.expression is not None and not is_lazy(matrix := request.expression.matrix):
        params["transform"] = "sqrt" if are_counts(matrix, cells.sample(SCALE_SAMPLE)) else "none"
        source["scale_probe"] = expression_probe(matrix, cells)
    inputs, n_unfitted = embedding.origin.entries, int(unfitted.sum())
    return Solved(embedding, usable, n_unfitted, fit, source, layers, params, inputs=inputs)
