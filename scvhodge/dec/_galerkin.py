"""The default way to split a gradient in three: projections on explicit spaces of potentials.

Potentials that vanish on the boundary are the range of a sparse matrix E, which extrapolates
from the interior vertices to those on the rim. Projecting on them solves EᵀLE, which is scalar
and positive definite. The normal harmonic potentials N come from the normal support, where they
are accurate. With p the projection on range(E) + N and h that on N, the parts of a potential A
are p - h, h and A - p, and they are orthogonal because the spaces are nested.
"""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import linalg

from scvhodge._arrays import rows_to_sparse
from scvhodge._masks import block_offsets, neighbours
from scvhodge._types import Bools, Floats, Sparse
from scvhodge.dec._domain import Domain
from scvhodge.dec._lattice import any_corner
from scvhodge.dec._solvers import (
    DIRECT_LIMIT,
    conjugate_gradients,
    factorize,
    multigrid,
    orthonormal,
)
from scvhodge.dec._transfer import to_tangential

# A rim vertex is fitted to interior ones within this reach, with Gaussian weights of this width.
_REACH, _WIDTH = 2.3, 0.85
# A vertex this many steps inside the boundary is interior.
_DEPTH = 0.5
# The span, in steps, over which a rim's offset from the boundary counts as a straight wall.
_WALL = 25


class Galerkin:
    """What the `galerkin` method keeps of a domain."""

    def __init__(self, domain: Domain) -> None:
        support = domain.tangential
        self._d, self._star = support.d(0), support.star(1)
        self._laplacian = support._scalar_laplacian
        self._extension, interior = _extension(domain)
        e, laplacian = self._extension, self._laplacian
        if e.shape[1] <= DIRECT_LIMIT[domain.grid.ndim]:
            self._solve = factorize(e.T.tocsr() @ (laplacian @ e))
        else:  # EᵀLE is dense near the rim: apply it in factors, and precondition without E.
            operator = linalg.aslinearoperator(e.T.tocsr()) @ linalg.aslinearoperator(laplacian @ e)
            self._solve = conjugate_gradients(operator, multigrid(laplacian[interior][:, interior]))

        harmonic = support.potential(normal_harmonic_fields(domain))
        self._harmonic = orthonormal(self._d @ harmonic, self._star)
        self._beyond = orthonormal(self._d @ (harmonic - self._grounded(harmonic)), self._star)

    def split(self, forms: Floats, potentials: Floats) -> tuple[Floats, Floats]:
        """Return the normal gradient and the normal harmonic part of each column."""
        weighted = self._star @ forms
        harmonic = self._harmonic @ (self._harmonic.T @ weighted)
        both = self._d @ self._grounded(potentials) + self._beyond @ (self._beyond.T @ weighted)
        return both - harmonic, harmonic

    def _grounded(self, potentials: Floats) -> Floats:
        e = self._extension
        return np.asarray(e @ self._solve(e.T @ (self._laplacian @ potentials)))


def normal_harmonic_fields(domain: Domain) -> Floats:
    """Carry a basis of the normal harmonic fields to the tangential support, as columns."""
    fields = np.zeros((domain.tangential.d(0).shape[0], domain.betti[-1]))
    for column in range(fields.shape[1]):
        form = domain.normal.harmonic_basis(1)[:, column]
        fields[:, column] = to_tangential(domain.grid, domain.tangential, domain.normal, form)
    return fields


def rim_areas(domain: Domain) -> Floats:
    """Return the boundary's area in each vertex's dual cell, by the divergence theorem."""
    support, grid = domain.tangential, domain.grid
    counts = [np.count_nonzero(mask) for mask in support.cells(1).values()]
    directions = np.repeat(np.eye(grid.ndim), counts, axis=0)
    faces = support._flat_weights(1)[:, None] * grid.spacing * directions
    return np.asarray(np.linalg.norm(support.d(0).T @ faces, axis=1))


def _extension(domain: Domain) -> tuple[Sparse, Bools]:
    """Return E, and which supported vertices are interior.

    A rim vertex j takes A_j = ρ_j Σ k_i ρ_i A_i / Σ k_i ρ_i², the least-squares fit of a
    potential proportional to the distance ρ over nearby interior vertices i of its own piece.
    """
    ndim = domain.grid.ndim
    supported = domain.tangential.vertices
    pieces, distance = domain.tangential.pieces, _distance(domain, supported)
    rim = supported & any_corner(domain._centre_values >= 0, range(ndim))
    shallow = rim[supported] & (distance > -_DEPTH)
    # A piece without a rim would have a constant in range(E), and a singular system.
    rim[supported] &= shallow | ~np.isin(pieces, pieces[shallow])
    on_rim = rim[supported]
    n_interior = int(np.count_nonzero(~on_rim))

    offsets = block_offsets(ndim, int(_REACH))
    offsets = offsets[np.linalg.norm(offsets, axis=1) < _REACH]
    near = neighbours(supported & ~rim, rim, offsets)

    # The appended entries stand for "no interior vertex here".
    same_piece = np.append(pieces[~on_rim], -1)[near] == pieces[on_rim, None]
    depth = np.append(np.minimum(distance[~on_rim], -_DEPTH), 0)[near]
    weights = np.exp(-(offsets**2).sum(axis=1) / (2 * _WIDTH**2)) * same_piece * depth
    totals = np.einsum("ij,ij->i", weights, depth)
    weights *= (np.maximum(distance[on_rim], -0.99 * _DEPTH) / np.where(totals > 0, totals, 1))[
        :, None
    ]
    fitted = rows_to_sparse(np.maximum(near, 0), weights, max(n_interior, 1))
    fitted.eliminate_zeros()

    stacked = sparse.vstack([sparse.eye_array(n_interior), fitted[:, :n_interior]], format="csr")
    return stacked[np.argsort(np.argsort(on_rim, kind="stable"), kind="stable")], ~on_rim


def _distance(domain: Domain, supported: Bools) -> Floats:
    """Return the supported vertices' distance from the boundary, in steps, valid near it.

    The discrete flux of a harmonic field leaves through the rim vertices. Along a curved wall
    these lie on both sides of the boundary and their offsets cancel. Along a straight one they do
    not, which would cost half an order of accuracy, so their running mean is taken out.
    """
    values = domain._vertex_values
    steps = np.array(np.gradient(values))
    slopes = np.maximum(np.linalg.norm(steps, axis=0), 1e-150)
    normal, slope = steps[:, supported] / slopes[supported], slopes[supported]
    distance = np.clip(values[supported] / slope, -4, 1.5)
    # Divide by the slope halfway to the boundary instead, which is right to second order.
    steepening = (np.array(np.gradient(slopes))[:, supported] * normal).sum(axis=0) / slope
    distance /= np.clip(1 - distance * steepening / 2, 0.8, 1.25)

    def running_sum(weights: Floats) -> Floats:
        array = np.zeros(values.shape)
        array[supported] = weights
        for _ in range(2):
            array = ndimage.uniform_filter(array, _WALL, mode="constant")
        return array[supported]

    areas = rim_areas(domain)
    areas /= areas.max()
    return np.asarray(distance - running_sum(areas * distance) / (running_sum(areas) + 1e-9))
