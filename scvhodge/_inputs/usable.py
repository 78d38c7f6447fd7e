"""The cells whose coordinates and velocities can be computed with."""

import numpy as np

from scvhodge._errors import InputError
from scvhodge._flow.scale import MIN_FLOW_CELLS
from scvhodge._types import Bools, Floats

#: Coordinates and speeds must lie between the inverse of this and this, or layers would overflow.
_RANGE = 1e15


def placed_cells(points: Floats, points_key: str, selected: Bools) -> Bools:
    """Mark the selected cells with finite coordinates. Refuse too few."""
    if selected.sum() < MIN_FLOW_CELLS:
        raise InputError(
            f"There are too few cells: {selected.sum()}, where at least {MIN_FLOW_CELLS} are "
            "needed. Use more cells, or widen `mask_obs`."
        )
    what = f"coordinates in `obsm[{points_key!r}]`"
    return _finite_cells(points, selected, what, "Compute the embedding again")


def moving_cells(vectors: Floats, where: str, among: Bools) -> Bools:
    """Mark the cells `among` some that have a finite velocity. Refuse too few, or no motion."""
    what = f"velocities in `{where}`"
    return _finite_cells(vectors, among, what, "Run scVelo's velocity steps again")


def at_rest(vectors: Floats) -> Bools:
    """Mark the rows that are exactly zero."""
    resting = np.asarray(vectors[:, 0] == 0)
    resting[resting] = ~vectors[resting].any(axis=1)
    return resting


def in_range(values: Floats) -> Bools:
    """Mark the rows whose entries are all finite, and small enough to compute with."""
    return _largest_entry(values) < _RANGE


def _finite_cells(values: Floats, among: Bools, what: str, advice: str) -> Bools:
    sizes = _largest_entry(values)
    usable = among & (sizes < _RANGE)
    if usable.sum() < MIN_FLOW_CELLS:
        raise InputError(
            f"The {what} are missing, NaN, infinite or above {_RANGE:g} for all but "
            f"{usable.sum()} cells, and at least {MIN_FLOW_CELLS} are needed. {advice}."
        )
    if not (usable & (sizes > 1 / _RANGE)).any():
        raise InputError(f"The {what} are all zero, or below {1 / _RANGE:g}. {advice}.")
    return usable


def _largest_entry(values: Floats) -> Floats:
    """Go by column, which for so few is much faster than a maximum along each row."""
    sizes = np.abs(values[:, 0])
    for column in values.T[1:]:
        np.maximum(sizes, np.abs(column), out=sizes)
    return sizes
