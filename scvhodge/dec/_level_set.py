"""Reading a level set at vertices and cube centres, with the same topology on both."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from scvhodge._errors import InputError
from scvhodge._types import Bools, Floats
from scvhodge.dec._cut import centre_values
from scvhodge.dec._grid import Grid
from scvhodge.dec._topology import betti_numbers, deform

#: A function of points of shape (n, d), or its values on the vertices of a grid.
GridFunction: TypeAlias = Callable[[Floats], ArrayLike] | ArrayLike

#: A value this small beside its neighbours is a rounded zero.
_ZERO = 1e-9
#: What a value is called, by its number of axes.
_KINDS = "value", "vector", "matrix"


def real_array(values: ArrayLike, what: str) -> Floats:
    """Convert to float64, or say that `what` holds something else."""
    array = np.asarray(values)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{what} has dtype {array.dtype}. Pass real numbers.")
    return array.astype(float, copy=False)


def at_points(
    function: Callable[[Floats], ArrayLike], points: Floats, each: tuple[int, ...], what: str
) -> Floats:
    """Call a function that must return a value of the shape `each` for every point."""
    values, shape = real_array(function(points), what), (len(points), *each)
    if values.shape != shape:
        raise InputError(
            f"{what} returned shape {values.shape} for {len(points)} points. "
            f"Return one {_KINDS[len(each)]} for each point, in the shape {shape}."
        )
    return values


def on_vertices(grid: Grid, given: ArrayLike, each: tuple[int, ...], what: str) -> Floats:
    """Check an array with a value of the shape `each` for every vertex, flat or in the grid's."""
    values, shape = real_array(given, what), (*grid.shape, *each)
    if values.shape not in (shape, (grid.size, *each)):
        raise InputError(
            f"{what} has shape {values.shape}, but the grid needs {shape}. "
            f"Pass one {_KINDS[len(each)]} per vertex, indexed [ix, iy(, iz)]."
        )
    return values.reshape(shape)


def read_level_set(grid: Grid, level_set: GridFunction) -> Floats:
    """Return checked vertex values."""
    given = level_set(grid.points()) if callable(level_set) else level_set
    values = on_vertices(grid, given, (), "The level set").copy()
    if not np.isfinite(values).all():
        raise InputError(
            f"The level set is NaN or infinite at {np.sum(~np.isfinite(values))} vertices. "
            "Give every vertex a finite value, positive outside the domain."
        )
    return values


def signed_values(values: Floats) -> tuple[Floats, Floats, tuple[int, ...]]:
    """Return vertex values and padded centre values, negative inside, and their Betti numbers.

    The signs of the vertices decide the topology. The normal support grows from them and the
    tangential support from the centres, so where a feature is too thin for the centres to show,
    these are moved until they agree.
    """
    values = values / max(np.abs(values).max(), np.finfo(float).tiny)
    scale = np.maximum(ndimage.maximum_filter(np.abs(values), size=3), 1e-100)
    values = np.where(np.abs(values) < _ZERO * scale, 0, values)
    interior = np.pad(np.ones([n - 2 for n in values.shape], dtype=bool), 1)
    _check_extent(values < 0, interior)

    centres = centre_values(values)
    upper = (slice(1, None),) * values.ndim  # Pairs each vertex with the cube above it.
    centre_scale = np.pad(scale, (1, 0), mode="edge")
    centres[np.abs(centres) < _ZERO * centre_scale] = 0

    # A zero takes the side of its partner, which keeps both necks and gaps one cell wide.
    inside = ((values < 0) | ((values == 0) & (centres[upper] < 0))) & interior
    shifted = np.pad(inside, (1, 0))
    cubes = (centres < 0) | ((centres == 0) & shifted)
    cubes = np.pad(cubes[(slice(1, -1),) * values.ndim], 1)
    betti = betti_numbers(inside)
    if betti_numbers(cubes) != betti:
        cubes = deform(shifted, cubes)
    return _with_signs(values, inside, scale), _with_signs(centres, cubes, centre_scale), betti


def _check_extent(inside: Bools, interior: Bools) -> None:
    if not inside.any():
        raise InputError(
            "The domain is empty: the level set is negative at no vertex. "
            "Make it negative inside, or use a finer grid."
        )
    if (inside & ~interior).any():
        raise InputError(
            "The domain reaches the edge of the grid. "
            "Enlarge the box until the level set is positive all round it."
        )


def _with_signs(values: Floats, inside: Bools, scale: Floats) -> Floats:
    wrong = (values < 0) != inside
    size = np.where(values[wrong] == 0, _ZERO, 0.1) * scale[wrong]
    values[wrong] = np.where(inside[wrong], -size, size)
    return values
