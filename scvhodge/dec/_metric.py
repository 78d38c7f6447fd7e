"""A Riemannian metric g on a grid, and the Hodge stars that it gives.

With a weight w, the inner product of 1-forms is ⟨a, b⟩ = ∫ aᵀ g⁻¹ b w √det g dx.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from scvhodge._errors import InputError
from scvhodge._masks import nearest_marked
from scvhodge._types import Bools, Floats
from scvhodge.dec._grid import Grid
from scvhodge.dec._lattice import ends
from scvhodge.dec._level_set import GridFunction, at_points, on_vertices

#: A metric may miss symmetry by this share of its largest entry, as one made in float32 does.
_ASYMMETRY = 1e-5
#: A smaller ratio of eigenvalues than this is a rounded zero.
_SINGULAR = 1e-14


@dataclass(frozen=True, eq=False)
class Metric:
    """A positive definite matrix and a positive weight at every vertex of a grid."""

    matrices: Floats
    weight: Floats

    @classmethod
    def read(
        cls, grid: Grid, inside: Bools, metric: GridFunction | None, weight: GridFunction | None
    ) -> "Metric":
        """Check what the user gave. Outside the domain, unusable values are filled in."""
        # Neither support reaches further than one step from the domain, diagonals included.
        needed = ndimage.maximum_filter(inside, size=3)
        identity = np.eye(grid.ndim)
        matrices = _read(grid, needed, metric, identity, "metric")
        weights = _read(grid, needed, weight, np.ones(()), "weight")
        matrices = _filled(
            matrices, _is_positive_definite(matrices), needed, inside, "metric",
            "symmetric and positive definite",
        )  # fmt: skip
        positive = np.isfinite(weights) & (weights > 0)
        weights = _filled(weights, positive, needed, inside, "weight", "finite and positive")
        return cls((matrices + matrices.swapaxes(-1, -2)) / 2, weights)

    def vertex_factors(self, vertices: Bools) -> Floats:
        """Return what the star of 0-forms is multiplied by, at the marked vertices."""
        return np.asarray(self.weight[vertices] * np.sqrt(np.linalg.det(self.matrices[vertices])))

    def cube_factors(self, cubes: Bools) -> Floats:
        """Return what the star of d-forms is multiplied by, on the marked cubes."""
        factors = self.weight / np.sqrt(np.linalg.det(self.matrices))
        for axis in range(cubes.ndim):
            factors = np.add(*ends(factors, axis)) / 2
        return np.asarray(factors[cubes])

    def edge_tensors(self, vertices: Bools) -> Floats:
        """Return the matrix w √det g g⁻¹ of the star of 1-forms, at the marked vertices."""
        inverse = np.linalg.inv(self.matrices[vertices])
        return np.asarray(inverse * self.vertex_factors(vertices)[:, None, None])


def _read(
    grid: Grid, needed: Bools, given: GridFunction | None, default: Floats, name: str
) -> Floats:
    """Return one value of the default's shape for each needed vertex."""
    if given is None:
        return np.broadcast_to(default, (int(np.count_nonzero(needed)), *default.shape))
    if callable(given):
        return at_points(given, grid.points(needed), default.shape, f"The {name}")
    return on_vertices(grid, given, default.shape, f"The {name}")[needed]


def _is_positive_definite(matrices: Floats) -> Bools:
    finite = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    matrices = np.where(finite[:, None, None], matrices, 0)
    skew = np.abs(matrices - matrices.swapaxes(1, 2)).max(axis=(1, 2))
    symmetric = skew <= _ASYMMETRY * np.abs(matrices).max(axis=(1, 2))
    eigenvalues = np.linalg.eigvalsh(matrices)
    return np.asarray(symmetric & (eigenvalues[:, 0] > _SINGULAR * np.abs(eigenvalues[:, -1])))


def _filled(
    values: Floats, valid: Bools, needed: Bools, inside: Bools, name: str, condition: str
) -> Floats:
    """Spread the needed vertices' values over the grid: each vertex takes the nearest valid one."""
    if faults := np.count_nonzero(inside[needed] & ~valid):
        raise InputError(
            f"The {name} is not {condition} at {faults} vertices inside the domain. "
            f"Make it {condition} throughout."
        )
    known = needed.copy()
    known[needed] = valid
    return np.asarray(values[valid][nearest_marked(known)])
