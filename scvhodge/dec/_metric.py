"""A Riemannian metric g on a grid, and the Hodge stars that it gives.

With a weight w, the inner product of 1-forms is ⟨a, b⟩ = ∫ aᵀ g⁻¹ b w √det g dx.
"""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy import ndimage, sparse

from scvhodge._errors import InputError
from scvhodge._masks import nearest_marked, numbered
from scvhodge._types import Bools, Floats, Sparse
from scvhodge.dec._grid import Grid
from scvhodge.dec._lattice import ends
from scvhodge.dec._level_set import GridFunction, real_array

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

    def edge_star(self, edges: list[Bools], flat: Floats) -> Sparse:
        """Return the star of 1-forms, from each axis's supported edges and their flat weights.

        The edges at a vertex span 2ᵈ corners, and each corner adds aᵀ K b / 2ᵈ, where
        K = w √det g g⁻¹ and the edges are scaled by the roots of their flat weights. Every term
        is positive semidefinite, and their sum is the flat star when K is the identity.
        """
        ndim, counts = len(edges), [int(np.count_nonzero(mask)) for mask in edges]
        below_and_above = []
        for axis, mask in enumerate(edges):
            padding = [(1, 1) if other == axis else (0, 0) for other in range(ndim)]
            numbers = np.pad(numbered(mask, sum(counts[:axis])), padding, constant_values=-1)
            below_and_above.append(np.stack(ends(numbers, axis)))
        touched = np.asarray((np.array(below_and_above) >= 0).any(axis=(0, 1)))
        at_vertex = np.array(below_and_above)[:, :, touched]  # Axis, side, vertex.
        tensor = np.linalg.inv(self.matrices[touched]) * self.vertex_factors(touched)[:, None, None]

        diagonal = np.zeros(len(flat))
        for axis, side in product(range(ndim), (0, 1)):
            edge = at_vertex[axis, side]
            diagonal[edge[edge >= 0]] += tensor[edge >= 0, axis, axis] / 2
        rows, columns, values = [], [], []
        for a, b in combinations(range(ndim), 2):
            for first, second in product(at_vertex[a], at_vertex[b]):
                both = (first >= 0) & (second >= 0)
                rows.append(first[both])
                columns.append(second[both])
                values.append(tensor[both, a, b] / 4)
        index = np.concatenate(rows), np.concatenate(columns)
        upper = sparse.csr_array((np.concatenate(values), index), shape=(len(flat),) * 2)
        roots = sparse.diags_array(np.sqrt(flat))
        return (roots @ (upper + upper.T + sparse.diags_array(diagonal)) @ roots).tocsr()


def _read(
    grid: Grid, needed: Bools, given: GridFunction | None, default: Floats, name: str
) -> Floats:
    """Return one value of the default's shape for each needed vertex."""
    shape = (int(np.count_nonzero(needed)), *default.shape)
    if given is None:
        return np.broadcast_to(default, shape)
    if callable(given):
        values = real_array(given(grid.points(needed)), f"The {name}")
        if values.shape != shape:
            raise InputError(
                f"The {name} returned shape {values.shape} for {shape[0]} points. Return {shape}."
            )
        return values
    values, whole = real_array(given, f"The {name}"), (*grid.shape, *default.shape)
    if values.shape not in (whole, (grid.size, *default.shape)):
        raise InputError(
            f"The {name} has shape {values.shape}, but the grid needs {whole}. "
            "Pass one for each vertex, indexed [ix, iy(, iz)]."
        )
    return np.asarray(values.reshape(whole)[needed])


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
