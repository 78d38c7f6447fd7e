"""The Hodge star of 1-forms in a metric, ⟨a, b⟩ = ∫ aᵀ K b dx, where K = w √det g g⁻¹.

Each vertex adds a small matrix on its 2d edges. Those edges span 2ᵈ corners, and each corner adds
aᵀ K b / 2ᵈ, where each pair of edges takes the lesser of their flat weights. Every term is positive
semidefinite, and their sum is the flat star when K is the identity.

At the rim the flat weights differ from edge to edge, and that sum gives the wrong flux to the
fields that meet the boundary condition, which would leave the error at half order. So each matrix
there takes the damped BFGS update that makes their flux right. The update keeps it positive
definite, and is zero when K is the identity.
"""

import numpy as np
from scipy import sparse

from scvhodge._masks import numbered
from scvhodge._types import Bools, Floats, Ints, Sparse
from scvhodge.dec._lattice import ends

#: The update leaves a field at least this share of its energy. From 0.02 to 0.1 the errors on the
#: drawn annulus are alike, and the larger value keeps the star better conditioned.
_LEAST_ENERGY = 0.1
#: A vertex is on the rim if its edges' flat weights differ by more than this share.
_UNEVEN = 1e-9
#: The vertices that are assembled at a time, which bounds the memory.
_BLOCK = 100_000


def edges_at_vertices(edges: list[Bools]) -> tuple[Bools, Ints]:
    """Mark the vertices with a supported edge, and list their edges' numbers, or -1.

    The columns are the edges below and above along the first axis, then the second, and so on.
    """
    ndim, first = len(edges), 0
    columns: list[Ints] = []
    for axis, mask in enumerate(edges):
        padding = [(1, 1) if other == axis else (0, 0) for other in range(ndim)]
        columns += ends(np.pad(numbered(mask, first), padding, constant_values=-1), axis)
        first += int(np.count_nonzero(mask))
    touched = np.asarray(np.any([column >= 0 for column in columns], axis=0))
    return touched, np.column_stack([column[touched] for column in columns])


def edge_star(numbers: Ints, flat: Floats, tensors: Floats, slopes: Floats | None) -> Sparse:
    """Assemble the star from each vertex's edges and K, and the edges' flat weights.

    The normal support passes the level set's `slopes` at the vertices, and the tangential None.
    """
    star = sparse.csr_array((len(flat), len(flat)))
    for start in range(0, len(numbers), _BLOCK):
        block = slice(start, start + _BLOCK)
        edges, tensor = numbers[block], tensors[block]
        weights = np.where(edges >= 0, flat[edges], 0)
        local = _corner_sums(weights, tensor)
        if slopes is None:
            rim, forms, fluxes = _fields_along(weights, tensor)
        else:
            rim, forms, fluxes = _field_across(weights, tensor, slopes[block])
        local[rim] = _updated(local[rim], forms, fluxes)
        vertex, row, column = np.nonzero(local)
        index = edges[vertex, row], edges[vertex, column]
        star += sparse.csr_array((local[vertex, row, column], index), shape=star.shape)
    return star


def _on_edges(vectors: Floats) -> Floats:
    """Give both edges along each axis that axis's entry: (n, d, ...) to (n, 2d, ...)."""
    return np.repeat(vectors, 2, axis=1)


def _corner_sums(weights: Floats, tensors: Floats) -> Floats:
    axis = np.arange(weights.shape[1]) // 2
    # An edge is in half the corners, two on different axes share a quarter, and opposite ones none.
    shares = np.where(axis[:, None] == axis, np.eye(len(axis)) / 2, 1 / 4)
    lesser = np.minimum(weights[:, :, None], weights[:, None, :])
    return np.asarray(tensors[:, axis[:, None], axis] * shares * lesser)


def _fields_along(weights: Floats, tensors: Floats) -> tuple[Bools, Floats, Floats]:
    """Return the rim, and there the forms whose flux runs along the boundary, with that flux.

    The weights are the dual faces' areas, so by the divergence theorem they give the normal.
    """
    normals = weights[:, 0::2] - weights[:, 1::2]
    rim = np.abs(normals).max(axis=1) > _UNEVEN * weights.max(axis=1)
    tangents = np.linalg.svd(normals[rim, None, :])[2][:, 1:].swapaxes(1, 2)
    forms = _on_edges(np.linalg.solve(tensors[rim], tangents))
    return rim, forms, _on_edges(tangents) * weights[rim, :, None] / 2


def _field_across(weights: Floats, tensors: Floats, slopes: Floats) -> tuple[Bools, Floats, Floats]:
    """Return the rim, and there the form that is normal to the boundary, with its flux.

    An edge stops at the boundary, and its weight is the inverse of the length that is left.
    """
    present = weights > 0
    crossed = (_on_edges(slopes) * present).any(axis=1)
    rim = crossed & (np.ptp(weights, axis=1) > _UNEVEN * weights.max(axis=1))
    normals = slopes[rim] / np.abs(slopes[rim]).max(axis=1, keepdims=True)
    normals, lengths = normals[:, :, None], 1 / np.where(present, weights, np.inf)[rim, :, None]
    fluxes = _on_edges(tensors[rim] @ normals) * present[rim, :, None] / 2
    return rim, _on_edges(normals) * lengths, fluxes


def _updated(local: Floats, forms: Floats, fluxes: Floats) -> Floats:
    """Make each matrix take its columns of `forms` to `fluxes`, as far as it stays definite."""
    present = local @ forms
    energy = forms.swapaxes(1, 2) @ present
    wanted = _symmetric(forms.swapaxes(1, 2) @ fluxes)
    ratio = np.linalg.eigvals(np.linalg.solve(energy, wanted)).real.min(axis=1)
    step = ((1 - _LEAST_ENERGY) / (1 - np.minimum(ratio, _LEAST_ENERGY)))[:, None, None]
    fluxes, wanted = step * fluxes + (1 - step) * present, step * wanted + (1 - step) * energy
    removed = present @ np.linalg.solve(energy, present.swapaxes(1, 2))
    added = fluxes @ np.linalg.solve(wanted, fluxes.swapaxes(1, 2))
    return _symmetric(local + (added - removed))


def _symmetric(matrices: Floats) -> Floats:
    return (matrices + matrices.swapaxes(1, 2)) / 2
