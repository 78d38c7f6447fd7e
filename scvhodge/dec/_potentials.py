"""Potentials of components, solved only when asked for."""

import numpy as np

from scvhodge._types import Floats
from scvhodge.dec._domain import Domain
from scvhodge.dec._galerkin import rim_areas
from scvhodge.dec._solvers import conjugate_gradients
from scvhodge.dec._transfer import edge_arrays


def scalar_potential(values: Floats, domain: Domain) -> Floats:
    """Spread a 0-form over the grid, with mean zero over each piece's boundary and NaN outside."""
    support = domain.tangential
    areas, pieces = rim_areas(domain), support.pieces
    means = np.bincount(pieces, areas * values) / np.bincount(pieces, areas)
    array = np.full(domain.grid.shape, np.nan)
    array[support.vertices] = values - means[pieces]
    return array


def stream_function(form: Floats, domain: Domain) -> Floats:
    """Add up the flux along x, which has no sources, to values at the centres of the squares."""
    flux = edge_arrays(domain.tangential, domain.tangential.star(1) @ form)[1]
    return np.asarray(np.nancumsum(flux, axis=0)[:-1])


def vector_potential(form: Floats, domain: Domain) -> Floats:
    """Return the closed 2-form, with no harmonic part, whose codifferential is `form`.

    Small cut cells make the weighted Laplacian stiff. Any potential will do before the gauge is
    fixed, so one is found with unit weights, and a scalar solve then fixes the gauge.
    """
    support, dual = domain.tangential, domain.tangential._dual
    d1, d2 = support.d(1), support.d(2)
    solve = conjugate_gradients(d1 @ d1.T + d2.T @ d2, None, 100 * max(domain.grid.shape))
    loose = solve(d1 @ (support.weights(1) * form))
    closed = (loose - dual.d(0) @ dual.potential(loose)) / support.weights(2)
    basis = support.harmonic_basis(2)
    return np.asarray(closed - basis @ (basis.T @ (support.weights(2) * closed)))
