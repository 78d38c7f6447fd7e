"""Sparse linear solvers that are set up once and check what they return."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from scvhodge import _imports, _memory
from scvhodge._errors import SolverError
from scvhodge._types import Floats, Sparse
from scvhodge.dec import _footprint
from scvhodge.dec._footprint import Footprint

#: Takes one right-hand side, or one in each column.
Solve: TypeAlias = Callable[[Floats], Floats]

TOLERANCE = 1e-11
MAX_ITERATIONS = 500
#: The most unknowns at which factorizing beats multigrid, by dimension.
DIRECT_LIMIT = {2: 1_000_000, 3: 4_000}
_COARSER = "Use a lower resolution."


def factorize(matrix: Sparse) -> Solve:
    """Factorize a symmetric positive definite matrix."""
    if matrix.shape[0] == 0:
        return np.copy
    return lu_solver(
        matrix,
        _footprint.laplacian_factors(matrix),
        f"Solving for {matrix.shape[0]:,} unknowns on the grid",
        _COARSER,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        relax=1,
        panel_size=4,
        options={"SymmetricMode": True},
    )


def lu_solver(matrix: Sparse, factors: Footprint, work: str, advice: str, **options: Any) -> Solve:
    """Factorize with SuperLU if the factors fit. `work` and `advice` word the refusal if not."""
    factors.require(work, advice)
    columns = sparse.csc_array(matrix)
    # The estimate is for a 2D grid or a compact shape, so a second attempt is not held to it.
    for limit in (factors.enforced(), nullcontext()):
        try:
            with limit:
                solve: Solve = linalg.splu(columns, **options).solve
            return solve
        except MemoryError:
            continue
        except (RuntimeError, SystemError) as error:
            # These are SuperLU's two other ways to say that it found no memory.
            if isinstance(error, RuntimeError) and "alloc" not in str(error).lower():
                raise SolverError(
                    f"The factorization failed ({error}). Try another resolution."
                ) from error
    raise _memory.ran_out(work, advice=advice)


def multigrid(matrix: Sparse) -> linalg.LinearOperator:
    """Return one cycle of algebraic multigrid for a scalar Laplacian.

    Classical coarsening draws no random numbers, so its results repeat.
    """
    pyamg = _imports.load("pyamg")
    work = f"Solving for {matrix.shape[0]:,} unknowns on the grid"
    _footprint.multigrid_levels(matrix).require(work, _COARSER)

    rows = sparse.csr_array(matrix)
    index = [part.astype(np.int32, copy=False) for part in (rows.indices, rows.indptr)]
    hierarchy = pyamg.ruge_stuben_solver(
        sparse.csr_array((rows.data, *index), shape=rows.shape),
        interpolation="direct",
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
        max_coarse=500,
        coarse_solver="splu",
    )
    return hierarchy.aspreconditioner()


def conjugate_gradients(
    matrix: Sparse, preconditioner: Sparse, max_iterations: int | None = None
) -> Solve:
    """Solve a symmetric positive semidefinite system by iteration."""
    limit = max_iterations or MAX_ITERATIONS

    def solve(rhs: Floats) -> Floats:
        if rhs.ndim == 2:
            return np.array([solve(column) for column in rhs.T]).reshape(rhs.shape[::-1]).T
        scale = np.abs(rhs).max() or 1.0
        solution, failed = linalg.cg(
            matrix, rhs / scale, rtol=TOLERANCE, maxiter=limit, M=preconditioner
        )
        if failed:
            raise SolverError(
                f"Conjugate gradients did not converge in {limit} iterations on "
                f"{len(rhs):,} unknowns. Try another resolution or a smoother domain."
            )
        return np.asarray(solution * scale)

    return solve


def laplace_solver(matrix: Sparse, ndim: int) -> Solve:
    """Set up the faster solver for a positive definite scalar Laplacian.

    Multigrid takes less memory, so it also stands in where the factors would not fit.
    """
    if matrix.shape[0] <= DIRECT_LIMIT[ndim] and _footprint.laplacian_factors(matrix).fits():
        return factorize(matrix)
    return conjugate_gradients(matrix, multigrid(matrix))


def orthonormal(forms: Floats, star: Sparse) -> Floats:
    """Make columns orthonormal, and drop the dependent ones."""
    for _ in range(2):  # The second pass removes what rounding left of the first.
        values, vectors = np.linalg.eigh(forms.T @ (star @ forms))
        keep = values > 1e-13 * values.max(initial=0)
        forms = forms @ (vectors[:, keep] / np.sqrt(values[keep]))
    return forms
