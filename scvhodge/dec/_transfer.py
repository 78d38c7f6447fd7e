"""Moving vector fields onto a support's edges, back to its vertices, and between supports."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from scvhodge._errors import InputError
from scvhodge._types import Floats
from scvhodge.dec._grid import Grid
from scvhodge.dec._lattice import ends, extend
from scvhodge.dec._level_set import at_points, on_vertices
from scvhodge.dec._support import Support


def edge_arrays(support: Support, form: Floats) -> list[Floats]:
    """Spread a 1-form over one array for each axis, with NaN off the support."""
    arrays, start = [], 0
    for mask in support.cells(1).values():
        array = np.full(mask.shape, np.nan)
        stop = start + int(np.count_nonzero(mask))
        array[mask] = form[start:stop]
        arrays.append(array)
        start = stop
    return arrays


def edge_form(support: Support, arrays: list[Floats]) -> Floats:
    """Gather a 1-form from one array for each axis, filling gaps from parallel edges."""
    if not all(np.isfinite(array).any() for array in arrays):
        raise InputError("The field is NaN or infinite throughout. Give it values in the domain.")
    masks = support.cells(1).values()
    return np.concatenate([extend(a, mask)[mask] for a, mask in zip(arrays, masks, strict=True)])


def sample_function(
    grid: Grid, support: Support, field: Callable[[Floats], ArrayLike], metric: Floats | None
) -> Floats:
    """Integrate a function along each edge, with two-point Gauss quadrature."""
    centres = support.centres(1)
    counts = [np.count_nonzero(mask) for mask in support.cells(1).values()]
    axis = np.repeat(np.arange(grid.ndim), counts)
    step = np.eye(grid.ndim)[axis] * grid.spacing / np.sqrt(12)
    form = np.zeros(len(centres))
    for points in (centres - step, centres + step):
        vectors = _unknown_as_nan(at_points(field, points, (grid.ndim,), "The field"))
        if metric is not None:
            matrices = grid.interpolation(points) @ metric.reshape(grid.size, -1)
            vectors = np.einsum("nab,nb->na", matrices.reshape(-1, *metric.shape[-2:]), vectors)
        form += vectors[np.arange(len(axis)), axis] * grid.spacing / 2
    return form if np.isfinite(form).all() else edge_form(support, edge_arrays(support, form))


def sample_vertices(
    grid: Grid, support: Support, field: ArrayLike, metric: Floats | None
) -> Floats:
    """Integrate vertex vectors along each edge, with the trapezoid rule."""
    vectors = _unknown_as_nan(on_vertices(grid, field, (grid.ndim,), "The field"))
    if metric is not None:
        vectors = np.einsum("...ab,...b->...a", metric, vectors)
    arrays = []
    for axis in range(grid.ndim):
        low, high = ends(vectors[..., axis], axis)
        # These agree where both ends are known, and take the known end where one is.
        arrays.append((np.fmin(low, high) + np.fmax(low, high)) * grid.spacing / 2)
    return edge_form(support, arrays)


def _unknown_as_nan(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def vertex_vectors(grid: Grid, tangential: Support, forms: Floats) -> Floats:
    """Average 1-forms over each vertex's edges: (edges, ...) to (vertices, ..., d)."""
    d0 = tangential.d(0)
    columns, start = [], 0
    for mask in tangential.cells(1).values():
        rows = slice(start, start + int(np.count_nonzero(mask)))
        touches = abs(d0[rows]).T
        columns.append(((touches @ forms[rows]).T / (grid.spacing * touches.sum(axis=1))).T)
        start = rows.stop
    return np.stack(columns, axis=-1)


def _inside_lengths(grid: Grid, normal: Support) -> Floats:
    return np.asarray(grid.spacing ** (grid.ndim - 2) / normal._flat_weights(1))


def to_normal(grid: Grid, tangential: Support, normal: Support, form: Floats) -> Floats:
    """Carry a tangential 1-form to the normal support, where edges stop at the boundary."""
    return edge_form(normal, edge_arrays(tangential, form)) * _inside_lengths(grid, normal)


def to_tangential(grid: Grid, tangential: Support, normal: Support, form: Floats) -> Floats:
    """Carry a normal 1-form to the tangential support, where edges are whole."""
    return edge_form(tangential, edge_arrays(normal, form / _inside_lengths(grid, normal)))
