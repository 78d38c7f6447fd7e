"""The Cartesian grid, and multilinear interpolation on it."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from scvhodge._arrays import rows_to_sparse
from scvhodge._checks import check_integer, check_positive
from scvhodge._errors import InputError
from scvhodge._types import Bools, Floats, Ints, Sparse

#: The most vertices that a grid may have: a little over 4096² or 256³.
MAX_VERTICES = 20_000_000
_BLOCK = 16_384  # Points at a time, so that intermediate arrays stay in the cache.


@dataclass(frozen=True)
class Grid:
    """A 2D or 3D grid with one spacing on all axes. Arrays on it are indexed ``[ix, iy(, iz)]``.

    Parameters
    ----------
    origin
        The position of the first vertex.
    spacing
        The distance between neighbouring vertices.
    shape
        The number of vertices along each axis.
    """

    origin: tuple[float, ...]
    spacing: float
    shape: tuple[int, ...]

    def __post_init__(self) -> None:
        if len(self.shape) not in (2, 3) or len(self.origin) != len(self.shape):
            raise InputError("A grid has 2 or 3 axes. Pass that many in `origin` and `shape`.")
        check_positive("spacing", self.spacing)
        for length in self.shape:
            check_integer("shape", length, 2)
        object.__setattr__(self, "origin", tuple(float(x) for x in self.origin))
        object.__setattr__(self, "shape", tuple(int(n) for n in self.shape))
        if self.size > MAX_VERTICES:
            raise InputError(
                f"A grid of {' x '.join(map(str, self.shape))} vertices is past the limit of "
                f"{MAX_VERTICES:,}. Use a lower resolution."
            )

    @classmethod
    def from_box(cls, lower: ArrayLike, upper: ArrayLike, n: int) -> "Grid":
        """Cover a box with `n` vertices on its longest side, both ends included.

        Shorter sides start at `lower` and end at the first vertex on or past `upper`.

        Examples
        --------
        >>> from scvhodge import dec
        >>> dec.Grid.from_box([0, 0], [2, 1], 5).shape
        (5, 3)
        """
        check_integer("n", n, 3)
        low, high = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
        if low.ndim != 1 or low.shape != high.shape:
            raise InputError("`lower` and `upper` must each be a point of 2 or 3 coordinates.")
        if not (np.isfinite([low, high]).all() and (high > low).all()):
            raise InputError("The box is empty or not finite. Put `upper` above `lower`.")
        sides = high - low
        steps = np.maximum(np.ceil(sides / sides.max() * (n - 1) - 1e-9), 1)
        return cls(tuple(low), float(sides.max() / (n - 1)), tuple(int(s) + 1 for s in steps))

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of vertices."""
        return math.prod(self.shape)

    @property
    def axes(self) -> tuple[Floats, ...]:
        """The vertex coordinates along each axis."""
        return tuple(
            start + self.spacing * np.arange(n)
            for start, n in zip(self.origin, self.shape, strict=True)
        )

    def points(self, where: Bools | None = None) -> Floats:
        """Return the vertices as an (n, d) array, in the order of a flattened grid array.

        `where` is a mask of the grid's shape that picks some of them.
        """
        if where is not None:
            return np.asarray(self.spacing * np.argwhere(where) + self.origin)
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(-1, self.ndim)

    def interpolation(self, points: Floats) -> Sparse:
        """Return the matrix from values on all vertices to points of shape (n, d).

        Its transpose bins points. Each row stores the 2ᵈ vertices round its point, with weights
        that are zero if the point is off the grid or not finite.
        """
        index = np.empty((len(points), 2**self.ndim), dtype=np.int32)
        weights = np.empty(index.shape)
        for start in range(0, len(points), _BLOCK):
            rows = slice(start, start + _BLOCK)
            with np.errstate(over="ignore"):  # An infinite step is off the grid all the same.
                _fill_corners(self, points[rows], index[rows], weights[rows])
        return rows_to_sparse(index, weights, self.size)


def _fill_corners(grid: Grid, points: Floats, index: Ints, weights: Floats) -> None:
    """Write the flat indices and the multilinear weights of the vertices round each point."""
    n, ndim = points.shape
    first = np.zeros(n, dtype=np.int32)
    on_grid = np.ones(n, dtype=bool)
    factors: list[Floats] = []
    for axis, length in enumerate(grid.shape):
        steps = (points[:, axis] - grid.origin[axis]) / grid.spacing
        clipped = np.fmin(np.fmax(steps, 0), length - 1)
        on_grid &= np.abs(steps - clipped) < 1e-9
        below = np.minimum(clipped.astype(np.int32), length - 2)
        first = first * length + below
        above = clipped - below
        pair = [1 - above, above]
        factors = [old * new for old in factors for new in pair] if factors else pair
    for column, offset in enumerate(product((0, 1), repeat=ndim)):
        index[:, column] = first + int(np.ravel_multi_index(offset, grid.shape))
        weights[:, column] = factors[column]
    weights[~on_grid] = 0
