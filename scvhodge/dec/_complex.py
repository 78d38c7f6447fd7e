"""Operators of discrete exterior calculus, given incidence matrices and Hodge stars."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from scvhodge._checks import check_integer
from scvhodge._types import Floats, Ints, Sparse
from scvhodge.dec._cocycles import cocycles, edge_ends
from scvhodge.dec._solvers import Solve, laplace_solver, orthonormal


class Complex(ABC):
    """A cochain complex with an inner product in each degree, diagonal without a metric."""

    def __init__(self, cohomology: tuple[int, ...]) -> None:
        self._cohomology = cohomology
        self._ndim = len(cohomology) - 1
        self._derivatives: dict[int, Sparse] = {}
        self._weights: dict[int, Floats] = {}
        self._stars: dict[int, Sparse] = {}
        self._harmonic: dict[int, Floats] = {}

    @abstractmethod
    def _build_d(self, degree: int) -> Sparse: ...

    @abstractmethod
    def _build_weights(self, degree: int) -> Floats: ...

    def _build_star(self, degree: int) -> Sparse:
        return sparse.diags_array(self.weights(degree), format="csr")

    def d(self, degree: int) -> Sparse:
        """Return the exterior derivative D, from `degree` to ``degree + 1``."""
        check_integer("degree", degree, 0, self._ndim - 1)
        if degree not in self._derivatives:
            self._derivatives[degree] = self._build_d(degree)
        return self._derivatives[degree]

    def weights(self, degree: int) -> Floats:
        """Return the diagonal of the Hodge star.

        With a metric only the stars of degree 0 and d are diagonal, and the others are refused.
        """
        check_integer("degree", degree, 0, self._ndim)
        if degree not in self._weights:
            self._weights[degree] = self._build_weights(degree)
        return self._weights[degree]

    def star(self, degree: int) -> Sparse:
        """Return the cut-cell Hodge star S, which is the matrix of the inner product."""
        check_integer("degree", degree, 0, self._ndim)
        if degree not in self._stars:
            self._stars[degree] = self._build_star(degree)
        return self._stars[degree]

    def codifferential(self, degree: int) -> Sparse:
        """Return S⁻¹ Dᵀ S, the adjoint of D, from `degree` to ``degree - 1``."""
        check_integer("degree", degree, 1, self._ndim)
        inverse = sparse.diags_array(1 / self.weights(degree - 1))
        return (inverse @ self.d(degree - 1).T @ self.star(degree)).tocsr()

    def laplacian(self, degree: int) -> Sparse:
        """Return the symmetric Hodge Laplacian L = S (δd + dδ). Its spectrum solves Lx = λSx."""
        check_integer("degree", degree, 0, self._ndim)
        terms = []
        if degree < self._ndim:
            terms.append(self.d(degree).T @ (self.star(degree + 1) @ self.d(degree)))
        if degree > 0:
            terms.append(self.star(degree) @ self.d(degree - 1) @ self.codifferential(degree))
        if len(terms) == 1:
            return terms[0].tocsr()
        # Away from the boundary the two terms cancel between axes. Rounding must not fill that in.
        total = (terms[0] + terms[1]).tocsr()
        return total.multiply(abs(total) > 1e-13 * abs(terms[0])).tocsr()

    def harmonic_basis(self, degree: int) -> Floats:
        """Return an orthonormal basis of the Laplacian's kernel, one form in each column."""
        check_integer("degree", degree, 0, self._ndim)
        if degree not in self._harmonic:
            self._harmonic[degree] = orthonormal(self._harmonic_forms(degree), self.star(degree))
        return self._harmonic[degree]

    def potential(self, forms: Floats) -> Floats:
        """Return the 0-form whose derivative is nearest to a 1-form, or to each column.

        Where the boundary does not fix it, it is zero at the best-connected vertex of each piece.
        """
        return self.solve_poisson(self.d(0).T @ (self.star(1) @ forms))

    def solve_poisson(self, sources: Floats) -> Floats:
        """Solve ``laplacian(0) @ x = sources``, for one right-hand side or for each column.

        Where the boundary does not fix x, it is zero at the best-connected vertex of each piece.
        That vertex takes up whatever the piece's sources do not add up to.
        """
        free, solve = self._poisson
        values = np.zeros(sources.shape)
        values[free] = solve(sources[free])
        return values

    def _harmonic_forms(self, degree: int) -> Floats:
        count = self._cohomology[degree]
        if count == 0:
            return np.zeros((self.star(degree).shape[0], 0))
        if degree == 0:
            return np.asarray(self.pieces[:, None] == np.arange(count), dtype=float)
        if degree == 1:
            closed = self._closed_forms(count)
            return np.asarray(closed - self.d(0) @ self.potential(closed))
        return self._dual.harmonic_basis(self._ndim - degree) / self.weights(degree)[:, None]

    def _closed_forms(self, count: int) -> Floats:
        return cocycles(self.d(0), self.d(1), count)

    @cached_property
    def _dual(self) -> "Complex":
        return _Dual(self)

    @cached_property
    def pieces(self) -> Ints:
        """Each vertex's connected piece, or -1 where the boundary condition holds the piece."""
        tails, heads = edge_ends(self.d(0))
        size = self.d(0).shape[1] + 1
        graph = sparse.coo_array((np.ones(len(tails)), (tails, heads)), shape=(size, size))
        labels = csgraph.connected_components(graph, directed=False)[1]
        labels, ground = labels[:-1], labels[-1]
        return np.where(labels == ground, -1, labels - (labels > ground))

    @cached_property
    def _scalar_laplacian(self) -> Sparse:
        return self.laplacian(0)

    @cached_property
    def _poisson(self) -> tuple[Ints, Solve]:
        matrix = self._scalar_laplacian
        order = np.argsort(-matrix.diagonal(), kind="stable")
        pieces, first = np.unique(self.pieces[order], return_index=True)
        free = np.delete(np.arange(len(order)), order[first[pieces >= 0]])
        return free, laplace_solver(matrix[free][:, free], self._ndim)


class _Dual(Complex):
    """The same complex read from the top degree down, which turns high degrees into low ones."""

    def __init__(self, primal: Complex) -> None:
        super().__init__(primal._cohomology[::-1])
        self._primal = primal

    def _build_d(self, degree: int) -> Sparse:
        return self._primal.d(self._ndim - 1 - degree).T.tocsr()

    def _build_weights(self, degree: int) -> Floats:
        return 1 / self._primal.weights(self._ndim - degree)
