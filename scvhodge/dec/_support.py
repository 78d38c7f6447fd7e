"""The cells of a grid that carry forms under one boundary condition."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scvhodge._checks import check_integer
from scvhodge._errors import InputError
from scvhodge._masks import label_gaps
from scvhodge._types import Bools, Boundary, Floats, Sparse
from scvhodge.dec._complex import Complex
from scvhodge.dec._cut import fractions
from scvhodge.dec._edge_star import edge_star, edges_at_vertices
from scvhodge.dec._grid import Grid
from scvhodge.dec._lattice import Axes, along, any_corner, ends, incidence, kinds
from scvhodge.dec._metric import Metric


class Support(Complex):
    """The forms of a domain under one boundary condition, and their operators.

    Get one as ``domain.tangential`` or ``domain.normal``. A k-form is a 1D array of integrals
    over the supported k-cells, and operators are SciPy sparse arrays.

    The normal support holds the cells with a vertex inside the domain, and its star cuts those
    cells at the boundary. The tangential support holds the cells whose dual cell has a vertex
    inside, and its star cuts the dual cells.
    """

    def __init__(
        self,
        grid: Grid,
        values: Floats,
        boundary: Boundary,
        betti: tuple[int, ...],
        metric: Metric | None = None,
    ) -> None:
        self._is_normal = boundary == "normal"
        super().__init__((*betti, 0)[::-1] if self._is_normal else (*betti, 0))
        self._grid = grid
        self._values = values  # At vertices if normal; at padded cube centres if tangential.
        self._metric = metric
        self._masks: dict[int, dict[Axes, Bools]] = {}
        self._flat: dict[int, Floats] = {}

    def cells(self, degree: int) -> dict[tuple[int, ...], Bools]:
        """Return the supported cells, as a mask for each set of axes that a cell can span.

        A form lists the marked entries of these masks, one mask after another.
        """
        check_integer("degree", degree, 0, self._ndim)
        if degree not in self._masks:
            inside = self._values < 0
            self._masks[degree] = {
                axes: any_corner(self._corners(inside, axes), self._cut_axes(axes))
                for axes in kinds(self._ndim, degree)
            }
        return self._masks[degree]

    @property
    def vertices(self) -> Bools:
        """The mask of supported vertices. A 0-form lists them in the order of a flattened array."""
        return self.cells(0)[()]

    def centres(self, degree: int) -> Floats:
        """Return the centre of each supported cell, in the order of a form."""
        steps = [
            np.argwhere(mask) + 0.5 * np.isin(np.arange(self._ndim), axes)
            for axes, mask in self.cells(degree).items()
        ]
        return np.asarray(self._grid.spacing * np.concatenate(steps) + self._grid.origin)

    def _cut_axes(self, axes: Axes) -> Axes:
        """Return the axes that the cut cell spans: the cell's own, or its dual's."""
        return axes if self._is_normal else tuple(a for a in range(self._ndim) if a not in axes)

    def _corners(self, values: NDArray[Any], axes: Axes) -> NDArray[Any]:
        for axis in () if self._is_normal else axes:
            values = along(values, axis, 1, -1)
        return values

    def _closed_forms(self, count: int) -> Floats:
        """Read closed forms off the holes or cavities where that is possible, which is quick."""
        if not self._is_normal and self._ndim == 3:
            return super()._closed_forms(count)
        gaps, enclosed = label_gaps(self._values < 0)[0], np.arange(2, count + 2)
        if self._is_normal:  # The derivative of the function that is 1 in one of them.
            sides = [[end[m] for end in ends(gaps, *axes)] for axes, m in self.cells(1).items()]
            low, high = np.concatenate(sides, axis=1)[..., None] == enclosed
            return np.asarray(high.astype(float) - low)
        # The edges that a ray crosses, from a square in the hole along x. Squares are padded.
        x, y = np.unravel_index(np.unique(gaps, return_index=True)[1][enclosed], gaps.shape)
        along_x, along_y = self.cells(1).values()
        i, j = np.nonzero(along_y)
        crossed = (i[:, None] >= x) & (j[:, None] == y - 1)
        return np.vstack([np.zeros((np.count_nonzero(along_x), count)), crossed])

    def _build_d(self, degree: int) -> Sparse:
        return incidence(self.cells(degree), self.cells(degree + 1))

    def _build_star(self, degree: int) -> Sparse:
        if self._metric is None or degree != 1:
            return super()._build_star(degree)
        touched, numbers = edges_at_vertices(list(self.cells(1).values()))
        slopes = None
        if self._is_normal:
            slopes = np.array(np.gradient(self._values))[:, touched].T
        return edge_star(numbers, self._flat_weights(1), self._metric.edge_tensors(touched), slopes)

    def _build_weights(self, degree: int) -> Floats:
        flat = self._flat_weights(degree)
        if self._metric is None:
            return flat
        if degree == 0:
            return flat * self._metric.vertex_factors(self.vertices)
        if degree == self._ndim:
            return flat * self._metric.cube_factors(*self.cells(degree).values())
        raise InputError(
            f"With a metric, the Hodge star of degree {degree} is not diagonal, so `weights` and "
            "the operators that invert it are not defined. Use `star(1)`, or leave out `metric`."
        )

    def _flat_weights(self, degree: int) -> Floats:
        """Return the diagonal that the star has without a metric."""
        if degree not in self._flat:
            self._flat[degree] = self._cut_weights(degree)
        return self._flat[degree]

    def _cut_weights(self, degree: int) -> Floats:
        inside = np.concatenate(
            [
                fractions(self._corners(self._values, axes), self._cut_axes(axes), mask)
                for axes, mask in self.cells(degree).items()
            ]
        )
        whole = self._grid.spacing ** (self._ndim - 2 * degree)
        return whole / inside if self._is_normal else whole * inside
