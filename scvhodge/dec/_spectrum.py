"""The lowest eigenvalues of the Hodge Laplacians."""

from typing import get_args

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from scvhodge._checks import check_choice, check_integer
from scvhodge._errors import SolverError
from scvhodge._types import Boundary, Floats
from scvhodge.dec._domain import Domain
from scvhodge.dec._solvers import Solve, factorize

#: Up to this many unknowns, a dense solver is quicker than Lanczos and cannot miss a value.
_DENSE_LIMIT = 400


def spectrum(
    domain: Domain, degree: int = 1, boundary: Boundary = "tangential", k: int = 2
) -> Floats:
    """Return the lowest eigenvalues of a Hodge Laplacian, ascending, with their multiplicities.

    Zeros are computed like the others, not taken from the Betti numbers. There are
    ``betti[degree]`` of them on the tangential support and ``betti[d - degree]`` on the normal.

    Parameters
    ----------
    domain
        The domain. The Laplacian is factorized, which in 3D suits grids up to about 50³.
    degree
        The degree of the forms, from 0 to d. With a metric, only 0.
    boundary
        The boundary condition.
    k
        How many eigenvalues.

    Returns
    -------
    numpy.ndarray
        The `k` eigenvalues.

    Examples
    --------
    >>> import numpy as np
    >>> from scvhodge import dec
    >>> grid = dec.Grid.from_box([-1.1, -1.1], [1.1, 1.1], 60)
    >>> disc = dec.Domain(grid, lambda p: np.linalg.norm(p, axis=1) - 1)
    >>> dec.spectrum(disc, degree=0, boundary="normal", k=3).round(1)
    array([ 5.8, 14.7, 14.7])
    """
    check_choice("boundary", boundary, get_args(Boundary))
    if degree != 0:
        domain._refuse_metric("`spectrum` above degree 0", "Build the domain without one.")
    support = domain.normal if boundary == "normal" else domain.tangential
    root = sparse.diags_array(support.weights(degree) ** -0.5)
    size = root.shape[0]
    check_integer("k", k, 1, size)
    shift = (domain.grid.spacing * max(domain.grid.shape)) ** -2.0
    solve = factorize(root @ support.laplacian(degree) @ root + shift * sparse.eye_array(size))
    if size <= max(_DENSE_LIMIT, 4 * k):
        largest = np.linalg.eigvalsh(solve(np.eye(size)))[::-1][:k]
    else:
        largest = _largest_eigenvalues(solve, size, k)
    return np.asarray(np.maximum(1 / largest - shift, 0))


def _largest_eigenvalues(apply: Solve, size: int, k: int) -> Floats:
    """Run Lanczos, then again beside what it found, since one run can miss repeated values."""
    rng = np.random.default_rng(0)
    values, vectors = np.zeros(0), np.zeros((size, 0))

    def deflated(x: Floats) -> Floats:
        y = apply(x - vectors @ (vectors.T @ x))
        return np.asarray(y - vectors @ (vectors.T @ y))

    operator = linalg.LinearOperator((size, size), matvec=deflated, dtype=float)
    while True:
        count = min(k, 4) if len(values) else k
        try:
            found, basis = linalg.eigsh(operator, count, v0=rng.normal(size=size), tol=1e-10)
        except linalg.ArpackError as error:
            raise SolverError(f"The eigenvalues did not converge ({error}). Change `k`.") from error
        if len(values) and found.max() <= values[k - 1] * (1 + 1e-8):
            return values[:k]
        values = np.sort(np.concatenate([values, found]))[::-1]
        vectors = np.hstack([vectors, basis])
