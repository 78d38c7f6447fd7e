"""The two ways to split a gradient in three that Su, Tong and Wei give."""

import numpy as np
from scipy import sparse

from scvhodge._errors import InputError, SolverError
from scvhodge._masks import numbered
from scvhodge._types import Floats
from scvhodge.dec import _footprint
from scvhodge.dec._domain import Domain
from scvhodge.dec._galerkin import normal_harmonic_fields
from scvhodge.dec._lattice import any_corner, incidence, kinds
from scvhodge.dec._solvers import lu_solver, orthonormal
from scvhodge.dec._transfer import to_normal, to_tangential

#: The most vertices whose saddle-point system is factorized, by dimension.
SADDLE_LIMIT = {2: 500_000, 3: 60_000}
_REGULARIZATION = 1e-10
_REFINEMENTS = 50
_SMALLER = "Use method='galerkin', or a lower resolution."


class Direct:
    """Solve on the normal support and carry the parts back. They are orthogonal in the limit."""

    def __init__(self, domain: Domain) -> None:
        self._supports = domain.grid, domain.tangential, domain.normal

    def split(self, forms: Floats, potentials: Floats) -> tuple[Floats, Floats]:
        """Return the normal gradient and the normal harmonic part of each column."""
        normal = self._supports[2]
        carried = np.apply_along_axis(lambda form: to_normal(*self._supports, form), 0, forms)
        basis = normal.harmonic_basis(1)
        gradient, harmonic = (
            np.apply_along_axis(lambda form: to_tangential(*self._supports, form), 0, part)
            for part in (
                normal.d(0) @ normal.potential(carried),
                basis @ (basis.T @ (normal.star(1) @ carried)),
            )
        )
        return gradient, harmonic


class Saddle:
    """Find the nearest potential that is harmonic at every vertex inside the domain.

    The potential lives on the vertices of both supports. It is free to shift on each piece, and
    at vertices that only the constraints touch, so the system is singular. Pinning would bias
    pieces that share a constraint. Instead a slightly regularized system is factorized, and
    refinement against the true one removes the bias.
    """

    def __init__(self, domain: Domain) -> None:
        support, ndim = domain.tangential, domain.grid.ndim
        self._d, self._star = support.d(0), support.star(1)
        if self._d.shape[1] > SADDLE_LIMIT[ndim]:
            raise InputError(
                f"The domain has {self._d.shape[1]:,} vertices, past the limit of "
                f"{SADDLE_LIMIT[ndim]:,} for method='saddle' in {ndim}D. {_SMALLER}"
            )
        inside, supported = domain.normal.vertices, support.vertices
        edges = {axes: any_corner(inside, axes) for axes in kinds(ndim, 1)}
        extended = supported.copy()
        for (axis,), mask in edges.items():
            padding = [(1, 1) if a == axis else (0, 0) for a in range(ndim)]
            extended |= any_corner(np.pad(mask, padding), [axis])
        numbers = numbered(extended)
        d = incidence({(): extended}, edges)
        constraints = (d.T @ d).tocsr()[numbers[inside]]

        size = d.shape[1]
        self._pick = sparse.eye_array(size, format="csr")[numbers[supported]]
        self._laplacian = support._scalar_laplacian / self._star.max()
        fit = self._pick.T @ self._laplacian @ self._pick
        self._system = sparse.block_array([[fit, constraints.T], [constraints, None]], format="csc")
        shift = np.where(np.arange(self._system.shape[0]) < size, _REGULARIZATION, 0)
        regularized = self._system + sparse.diags_array(shift)
        factors = _footprint.saddle_factors(regularized, ndim)
        work = f"method='saddle' on a domain of {self._d.shape[1]:,} vertices"
        self._solve = lu_solver(regularized, factors, work, _SMALLER)

        harmonic = self._harmonic_part(support.potential(normal_harmonic_fields(domain)))
        self._harmonic = orthonormal(harmonic, self._star)

    def split(self, forms: Floats, potentials: Floats) -> tuple[Floats, Floats]:
        """Return the normal gradient and the normal harmonic part of each column."""
        harmonic = self._harmonic @ (self._harmonic.T @ (self._star @ forms))
        return self._d @ potentials - self._harmonic_part(potentials), harmonic

    def _harmonic_part(self, potentials: Floats) -> Floats:
        size = self._pick.shape[1]
        rhs = np.zeros((self._system.shape[0], potentials.shape[1]))
        rhs[:size] = self._pick.T @ (self._laplacian @ potentials)
        solution, residual = np.zeros_like(rhs), rhs
        for _ in range(_REFINEMENTS):
            if (np.abs(residual) <= 1e-12 * np.abs(potentials).max(axis=0)).all():
                return np.asarray(self._d @ (self._pick @ solution[:size]))
            solution += self._solve(residual)
            residual = rhs - self._system @ solution
        raise SolverError("The saddle-point system did not converge. Use method='galerkin'.")
