"""Reading the input and fitting the flow in the embedding's space."""

from anndata import AnnData

from scvhodge._decomposition.spaces import Request, Solved
from scvhodge._flow.fit import fit_flow
from scvhodge._flow.settings import Settings
from scvhodge._genes.jacobian import Jacobian, gene_layers
from scvhodge._inputs.embedding import find_embedding
from scvhodge._inputs.expression import find_expression
from scvhodge._inputs.usable import moving_cells, placed_cells
from scvhodge._matrices.averages import Matrix
from scvhodge._results.record import embedding_source
from scvhodge._types import Floats


def in_embedding(adata: AnnData, request: Request, settings: Settings) -> Solved:
    """Decompose the embedded velocity, with lengths as the picture shows them."""
    embedding = find_embedding(adata, request.basis, request.vkey, request.dims)
    usable = placed_cells(embedding.points, embedding.points_key, request.selected)
    where = f"obsm[{embedding.vectors_key!r}]"
    usable = moving_cells(embedding.vectors, where, usable)
    fit = fit_flow(embedding.only(usable), embedding.vectors, settings)

    def layers(jacobian: Jacobian, fields: dict[str, Floats], names: list[str]) -> list[Matrix]:
        expression = find_expression(adata, request.xkey)
        return gene_layers(expression, jacobian, [fields[name] for name in names])

    source = embedding_source(adata, embedding, fit.inside)
    return Solved(embedding, usable, fit, source, layers, inputs=embedding.origin.entries)
