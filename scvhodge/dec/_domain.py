"""A region of a grid, bounded by a level set."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from scvhodge._arrays import restrict
from scvhodge._errors import InputError
from scvhodge._masks import numbered
from scvhodge._types import Floats
from scvhodge.dec._grid import Grid
from scvhodge.dec._level_set import GridFunction, read_level_set, real_array, signed_values
from scvhodge.dec._metric import Metric
from scvhodge.dec._support import Support
from scvhodge.dec._transfer import sample_function, sample_vertices, vertex_vectors

T = TypeVar("T")


class Domain:
    """The region where a level set is negative. It keeps its factorizations between fields.

    Parameters
    ----------
    grid
        The grid, which must reach past the region on all sides.
    level_set
        A function of points of shape (n, d), or its values on the vertices. It need not be a
        distance, but a smooth one places the boundary more accurately than a mask.
    metric
        The d x d matrix g that gives a vector v the squared length vᵀgv: a function of points that
        returns shape (n, d, d), or its values on the vertices. By default the identity. If the
        grid is a picture of a surface x(u), this is JᵀJ for the Jacobian J = ∂x/∂u, and the
        decomposition is then that of the surface, however the picture distorts it. Outside the
        domain it may be NaN.
    weight
        How much each place counts in the inner product, beyond its volume in the metric: a
        positive function of points, or its values on the vertices. By default 1.

    Attributes
    ----------
    grid : Grid
        The grid.
    level_set : numpy.ndarray
        The values on the vertices.
    metric, weight : numpy.ndarray or None
        The values on the vertices, or None if neither was given. Far from the domain they repeat
        the nearest value.
    betti : tuple of int
        The numbers of pieces, loops and, in 3D, cavities of the negative vertices, with diagonal
        neighbours connected. Both supports have exactly this topology.
    tangential, normal : Support
        The forms and operators under each boundary condition.

    Examples
    --------
    >>> import numpy as np
    >>> from scvhodge import dec
    >>> grid = dec.Grid.from_box([-3, -3], [3, 3], 60)
    >>> ring = dec.Domain(grid, lambda p: abs(np.linalg.norm(p, axis=1) - 2) - 0.7)
    >>> ring.betti
    (1, 1)
    """

    def __init__(
        self,
        grid: Grid,
        level_set: GridFunction,
        metric: GridFunction | None = None,
        *,
        weight: GridFunction | None = None,
    ) -> None:
        self.grid = grid
        self.level_set = read_level_set(grid, level_set)
        self._vertex_values, self._centre_values, self.betti = signed_values(self.level_set)
        checked = None
        if metric is not None or weight is not None:
            checked = Metric.read(grid, self._vertex_values < 0, metric, weight)
        self.metric = None if checked is None else checked.matrices
        self.weight = None if checked is None else checked.weight
        self.tangential = Support(grid, self._centre_values, "tangential", self.betti, checked)
        self.normal = Support(grid, self._vertex_values, "normal", self.betti, checked)
        self._kept: dict[Callable[[Domain], Any], Any] = {}

    def __repr__(self) -> str:
        return f"Domain(shape={self.grid.shape}, betti={self.betti})"

    def __reduce__(self) -> tuple[Callable[..., "Domain"], tuple[Any, ...]]:
        # Factorizations cannot be pickled; a copy makes its own.
        return partial(type(self), weight=self.weight), (self.grid, self.level_set, self.metric)

    def sample(self, field: GridFunction) -> Floats:
        """Turn a vector field into a tangential 1-form, which is gv in a metric g.

        Parameters
        ----------
        field
            A function of points of shape (n, d), or vectors of shape ``(*grid.shape, d)``. It is
            read up to a grid step outside the domain. Where it is unknown, make it NaN, not
            zero: such values are filled from their neighbours.
        """
        if callable(field):
            return sample_function(self.grid, self.tangential, field, self.metric)
        return sample_vertices(self.grid, self.tangential, field, self.metric)

    def inner(self, a: ArrayLike, b: ArrayLike) -> float:
        """Return the L² inner product of two tangential 1-forms."""
        return float(self._form(a) @ (self.tangential.star(1) @ self._form(b)))

    def norm(self, a: ArrayLike) -> float:
        """Return the L² norm of a tangential 1-form."""
        return float(np.sqrt(self.inner(a, a)))

    def evaluate(self, form: ArrayLike, points: ArrayLike) -> Floats:
        """Return a tangential 1-form's vectors at points of shape (n, d).

        Only supported edges count, so the field does not fade at the rim. It reaches a grid step
        or so past the boundary, and is NaN beyond.
        """
        where = real_array(points, "`points`")
        if where.ndim != 2 or where.shape[1] != self.grid.ndim:
            raise InputError(f"`points` has shape {where.shape}. Pass (n, {self.grid.ndim}).")
        vectors = self.vertex_vectors(self._form(form))
        numbers = numbered(self.tangential.vertices)
        return np.asarray(restrict(self.grid.interpolation(where), numbers, len(vectors)) @ vectors)

    def vertex_vectors(self, form: ArrayLike) -> Floats:
        """Return a tangential 1-form's vectors at the supported vertices, with shape (n, d).

        Several forms, as the rows of an array, give the shape (forms, n, d).
        """
        forms = self._form(form, several=True)
        vectors = np.moveaxis(vertex_vectors(self.grid, self.tangential, forms.T), 0, -2)
        if self.metric is None:
            return vectors
        inverse = np.linalg.inv(self.metric[self.tangential.vertices])
        return np.asarray(np.einsum("vab,...vb->...va", inverse, vectors))

    def _form(self, form: ArrayLike, *, several: bool = False) -> Floats:
        values = real_array(form, "The form")
        size = self.tangential.d(0).shape[0]
        if values.shape[-1:] != (size,) or values.ndim > 1 + several:
            raise InputError(
                f"The form has shape {values.shape}, but this domain has {size} edges. "
                "Make it with this domain's `sample`."
            )
        return values

    def _refuse_metric(self, method: str, advice: str) -> None:
        """Stop a method that holds for the flat metric alone."""
        if self.metric is not None:
            raise InputError(f"{method} cannot take a metric. {advice}")

    def _keep(self, build: Callable[["Domain"], T]) -> T:
        """Build something that depends on the domain alone, once."""
        if build not in self._kept:
            self._kept[build] = build(self)
        kept: T = self._kept[build]
        return kept
