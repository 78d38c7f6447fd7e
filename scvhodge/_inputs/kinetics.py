"""Finding spliced RNA and what runs ahead of it, for the tests that rest on that lead."""

from anndata import AnnData

from scvhodge._inputs.expression import expression_name, matrix_named, matrix_names
from scvhodge._inputs.velocity import velocity_layer_name
from scvhodge._matrices.kinetics import Kinetics

#: For each name of an expression, that of the RNA which leads it: scVelo's and dynamo's neighbour
#: averages, dynamo's for labelled RNA, and the cells' own counts.
_LEADERS = {
    "Ms": "Mu",
    "M_s": "M_u",
    "M_t": "M_n",
    "spliced": "unspliced",
    "X_spliced": "X_unspliced",
}
#: The cells' own counts behind each average, in the order of preference.
_COUNTS = {"Ms": ("spliced",), "M_s": ("X_spliced", "spliced")}


def find_kinetics(adata: AnnData, vkey: str, xkey: str | None) -> Kinetics | None:
    """Return the expression with its unspliced RNA, or else with its velocity, or None."""
    name, present = expression_name(adata, xkey), matrix_names(adata)
    if name is None:
        return None
    has_unspliced = _LEADERS.get(name) in present
    leader = _LEADERS[name] if has_unspliced else velocity_layer_name(adata, vkey)
    if leader is None:
        return None
    counts = None
    for own in _COUNTS.get(name, ()):
        if counts is None and {own, _LEADERS[own]} <= set(present):
            counts = matrix_named(adata, own), matrix_named(adata, _LEADERS[own])
    spliced, leading = matrix_named(adata, name), matrix_named(adata, leader)
    return Kinetics(spliced, leading, has_unspliced, counts)
