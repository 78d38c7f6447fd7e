"""How much of each lattice cell lies where a level set is negative."""

from itertools import product

import numpy as np

from scvhodge._types import Bools, Floats
from scvhodge.dec._lattice import Axes, along, any_corner, ends

#: The least fraction of a supported cell. It keeps every Hodge star invertible.
MIN_FRACTION = 1e-5


def centre_values(values: Floats) -> Floats:
    """Interpolate a level set to the cube centres, with a layer of cubes round the grid.

    Midpoints take a curvature term where both ends agree on its sign. That is third order on a
    smooth level set, and linear across a kink or a jump.
    """
    for axis in range(values.ndim):
        padding = [(2, 2) if a == axis else (0, 0) for a in range(values.ndim)]
        values = np.pad(values, padding, mode="reflect", reflect_type="odd")
        low, high = ends(np.diff(values, n=2, axis=axis), axis)
        bend = np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), 0))
        values = np.add(*ends(along(values, axis, 1, -1), axis)) / 2 - bend / 8
    return values


def fractions(values: Floats, axes: Axes, support: Bools) -> Floats:
    """Return the inside share of each supported cell that spans `axes`, from its corner values."""
    cut = support & any_corner(values >= 0, axes)
    result = np.ones(np.count_nonzero(support))
    if axes and cut.any():
        where = np.nonzero(cut)
        box = np.empty((2,) * len(axes) + (len(where[0]),))
        for offset in product((0, 1), repeat=len(axes)):
            step = dict(zip(axes, offset, strict=True))
            box[offset] = values[tuple(i + step.get(a, 0) for a, i in enumerate(where))]
        result[cut[support]] = np.maximum(_box_fraction(box, []), MIN_FRACTION)
    return result


def _box_fraction(box: Floats, apexes: list[Floats]) -> Floats:
    """Average over the simplices that join each edge to the centres of the faces round it."""
    degree = box.ndim - 1
    if degree == 1:
        return _simplex_fraction(np.sort([box[0], box[1], *apexes], axis=0))
    centre = box.mean(axis=tuple(range(degree)))
    sides = [np.moveaxis(box, axis, 0)[side] for axis in range(degree) for side in (0, 1)]
    mean: Floats = np.mean([_box_fraction(side, [*apexes, centre]) for side in sides], axis=0)
    return mean


def _simplex_fraction(values: Floats) -> Floats:
    """Return the share of a simplex where a linear function is negative, from sorted corners."""
    n_corners = len(values)
    n_inside = (values < 0).sum(axis=0)
    result: Floats = (n_inside == n_corners).astype(float)
    for count in range(1, n_corners):
        chosen = n_inside == count
        v = values[:, chosen]
        if count == 1:
            result[chosen] = np.prod(v[0] / (v[0] - v[1:]), axis=0)
        elif count == n_corners - 1:
            result[chosen] = 1 - np.prod(v[-1] / (v[-1] - v[:-1]), axis=0)
        else:  # A wedge of a tetrahedron, as three tetrahedra.
            (ac, ad), (bc, bd) = v[0] / (v[0] - v[2:]), v[1] / (v[1] - v[2:])
            result[chosen] = ac * ad + ac * bd * (1 - ad) + bc * bd * (1 - ac)
    return result
