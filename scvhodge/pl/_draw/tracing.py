"""Evenly spaced streamlines, traced all at once.

A line is followed from every point of a lattice, in one array. The longest lines are then kept,
each as far as it stays clear of those before it. That is the spacing of Jobard and Lefer (1997),
without a loop over the steps of each line.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from scvhodge._arrays import safe_divide
from scvhodge._flow.flow import Flow
from scvhodge._flow.scale import bounds
from scvhodge._masks import block_offsets
from scvhodge._types import Bools, Floats

#: Below this share of the scale of speed, nothing is drawn.
FAINTEST = 0.02
#: A step, as a share of the distance between lines, and the most steps to each side of a start.
_STEP, _STEPS = 0.6, 28
#: A line ends where it turns by more than this cosine in half a step, as it does at a sink.
_SHARPEST = 0.8
#: The fewest points of a line. Shorter ones would be all arrowhead.
_SHORTEST = 5
#: Lines are marked on a raster with this many pixels between them. A line ends this near another.
_PIXELS, _CLEARANCE = 4, 2.5
#: The most points of a lattice and the most lines traced, which bound memory at any density.
_MAX_LATTICE, _MAX_STARTS = 1_000_000, 40_000


def speed_scale(flow: Flow) -> float:
    """Return the speed that gets the widest line, in every panel."""
    speeds = flow.length(flow.field("total"))
    return float(np.quantile(speeds, 0.9) or speeds.max())


class Field:
    """A component or a sum within a region, as directions and as speeds on the shared scale."""

    def __init__(self, flow: Flow, name: str, region: Floats) -> None:
        vectors = flow.field(name)
        speeds = safe_divide(flow.length(vectors), speed_scale(flow))
        # Each vector is made as long as its speed in the flow's metric, whatever the embedding
        # makes of it. Opposed vectors then still cancel between vertices.
        vectors = vectors * safe_divide(speeds, np.linalg.norm(vectors, axis=1))[:, None]
        self.grid, self._region = flow.grid, region
        columns = [flow.on_grid(vectors, 0).reshape(self.grid.size, -1), region.ravel()]
        self._values = np.column_stack(columns)

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """Return unit vectors and speeds. The speed is zero outside the region."""
        values = self.grid.interpolation(points) @ self._values
        vectors, is_inside = values[:, :-1], values[:, -1] < 0
        speeds = np.sqrt(np.einsum("na,na->n", vectors, vectors))
        return safe_divide(vectors, speeds[:, None]), speeds * is_inside

    def lattice(self, spacing: float, screen: Floats) -> Floats:
        """Return evenly spaced points in the region, where the field is strong enough to draw.

        Of those that the matrix `screen` puts at one place, the deepest in the region is kept.
        """
        vertices = self.grid.points(self._region < 0)
        if not len(vertices):
            return vertices
        low, high = bounds(vertices)
        sides = high - low + 2 * self.grid.spacing
        spacing = max(spacing, (sides.prod() / _MAX_LATTICE) ** (1 / len(sides)))
        shape = np.ceil(sides / spacing).astype(int)
        steps = np.indices(tuple(shape)).reshape(len(shape), -1).T - (shape - 1) / 2
        points = (low + high) / 2 + spacing * steps
        points = points[self.at(points)[1] >= FAINTEST]
        if screen.shape[1] == self.grid.ndim:
            return np.asarray(points)
        points = points[np.argsort(self.grid.interpolation(points) @ self._region.ravel())]
        places = np.rint(points @ screen / spacing)
        return np.asarray(points[np.unique(places, axis=0, return_index=True)[1]])


@dataclass
class Line:
    """A streamline's points in the direction of the flow, and the speed at each."""

    points: Floats
    speeds: Floats


def streamlines(field: Field, spacing: float, screen: Floats) -> list[Line]:
    """Return lines that lie about `spacing` apart when projected by the matrix `screen`."""
    starts = field.lattice(spacing, screen)
    starts = starts[:: len(starts) // _MAX_STARTS + 1]
    if not len(starts):
        return []
    points, speeds = _follow(field, starts, _STEP * spacing)
    seen = points @ screen / spacing
    return [Line(points[row, part], speeds[row, part]) for row, part in _thin_out(seen, speeds > 0)]


def _follow(field: Field, starts: Floats, step: float) -> tuple[Floats, Floats]:
    """Go both ways from each start by the midpoint rule. Past a line's ends its speed is zero."""
    points = np.repeat(starts[:, None], 2 * _STEPS + 1, axis=1)
    speeds = np.zeros(points.shape[:2])
    heading, speeds[:, _STEPS] = field.at(starts)
    rows = np.tile(np.arange(len(starts)), 2)
    ways = np.repeat([1, -1], len(starts))
    here, heading = starts[rows], heading[rows]
    for count in range(1, _STEPS + 1):
        stride = step * ways[:, None]
        midway = field.at(here + stride / 2 * heading)[0]
        goes_on = np.einsum("na,na->n", heading, midway) > _SHARPEST
        here = here + stride * midway
        heading, speed = field.at(here)
        goes_on &= (speed >= FAINTEST) & (np.einsum("na,na->n", heading, midway) > _SHARPEST)
        rows, ways, here, heading = (part[goes_on] for part in (rows, ways, here, heading))
        if not len(rows):
            break
        columns = _STEPS + count * ways
        points[rows, columns], speeds[rows, columns] = here, speed[goes_on]
    return points, speeds


def _thin_out(seen: Floats, exists: Bools) -> list[tuple[int, slice]]:
    """Choose the lines to keep and the part of each. `seen` is in units of their spacing."""
    ndim = seen.shape[2]
    lowest = np.array([seen[..., axis].min() for axis in range(ndim)])
    places = ((seen - lowest + 1) * _PIXELS).astype(int)  # With room for the marks round them.
    shape = [places[..., axis].max() + _PIXELS + 1 for axis in range(ndim)]
    strides = np.cumprod([1, *shape[:-1]])
    pixels = places @ strides
    offsets = block_offsets(ndim, _PIXELS)
    distances = np.linalg.norm(offsets, axis=1)
    close, near = (offsets[distances < reach] @ strides for reach in (_CLEARANCE, _PIXELS))
    no_passing, no_starting = np.zeros((2, np.prod(shape)), dtype=bool)

    kept = []
    for row in np.argsort(-exists.sum(axis=1), kind="stable").tolist():
        if no_starting[pixels[row, _STEPS]]:
            continue
        stops = np.flatnonzero(no_passing[pixels[row]] | ~exists[row]).tolist()
        first = max((stop + 1 for stop in stops if stop < _STEPS), default=0)
        last = min((stop for stop in stops if stop > _STEPS), default=2 * _STEPS + 1)
        if last - first >= _SHORTEST:
            part = slice(first, first + _until_it_closes(seen[row, first:last]))
            no_passing[pixels[row, part, None] + close] = True
            no_starting[pixels[row, part, None] + near] = True
            kept.append((row, part))
    return kept


def _until_it_closes(seen: Floats) -> int:
    """Count a line's points up to the first that comes back to an earlier part of it."""
    returns = np.tril(cdist(seen, seen) < _CLEARANCE / _PIXELS, -_SHORTEST).any(axis=1)
    return int(returns.argmax()) if returns.any() else len(seen)
