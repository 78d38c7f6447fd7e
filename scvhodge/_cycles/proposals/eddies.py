"""Places where the flow might cycle, each with an angle that runs round it.

The search is the same for a ring and a disc, in 2D and 3D. It looks for the complex function ψ
that winds along the rotation as much as its smoothness allows: the largest ratio of
Im ∫ conj(ψ) v·∇ψ to ∫ |∇ψ|², a generalized eigenproblem on the grid. ψ maps an eddy to a round
disc or ring in the complex plane and is nearly constant away from it. Each eddy is then taken out
of the field, and the search repeats. Lengths, angles and volumes are those of the flow's metric.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import linalg

from scvhodge._cycles.proposals.eddy_regions import Regions
from scvhodge._errors import SolverError
from scvhodge._flow.flow import Flow
from scvhodge._types import Bools, Complexes, Floats
from scvhodge.dec import Domain

#: An eddy reaches as far as |∇ψ| keeps this share of its typical value. A lower share takes in
#: the lineage: `test_the_simulated_pool_is_a_cycle_and_its_lineage_is_not`.
_MIN_SLOPE = 0.3
#: Speeds below this share of the mean stay small when the field is reduced to directions, so that
#: the field stays smooth where it comes to rest, as at the centre of a disc.
_SLOW = 0.2
#: A smaller share of rotation than this is the solver's rounding.
_ROUNDING = 1e-6
#: The vertices on the rim of a square three steps wide, the least that resolves a turn.
_MIN_VERTICES = 12
#: ψ only has to place cells, so the eigensolver can stop early and keep few vectors.
_TOLERANCE, _KRYLOV_VECTORS = 1e-3, 10


@dataclass(frozen=True, eq=False)
class Eddy:
    """A region of supported vertices, and on all vertices ψ, which is zero at the eddy's centre."""

    region: Bools
    psi: Complexes
    #: The gradient of the angle of ψ as a vector, times |ψ|².
    forward: Floats


class EddySearch:
    """The eddies of a flow, strongest first. `cells` counts the cells at each supported vertex."""

    def __init__(self, flow: Flow, domain: Domain, cells: Floats, rng: np.random.Generator) -> None:
        if domain.weight is not None:
            # Cells crowd at some phases of a cycle. Weighted by them, the rotation would close
            # inside the crowd and leave the sparse phases out, as it does for RPE1.
            domain = Domain(domain.grid, domain.level_set, domain.metric)
        self._flow, self._domain, self._support = flow, domain, domain.tangential
        self._cells, self._rng = cells, rng
        self._regions = Regions(domain, flow.metric())
        # Directions rather than velocities: a slow cycle must not hide behind fast shear.
        total = flow.field("total")
        speed = flow.length(total)[:, None]
        self._directions = domain.sample(flow.on_grid(total / (speed + _SLOW * speed.mean())))
        self._least_rotation = _ROUNDING * domain.norm(self._directions)
        self._rotation = self._without_gradient(self._directions)

    def __iter__(self) -> Iterator[Eddy]:
        free = np.ones(len(self._cells), dtype=bool)
        while (eddy := self._strongest(free)) is not None:
            yield eddy
            free &= ~eddy.region

    def _strongest(self, allowed: Bools) -> Eddy | None:
        """Return the strongest eddy among some vertices, or None if they have no rotation."""
        if allowed.sum() < _MIN_VERTICES:
            return None
        rotation = self._without_gradient(self._rotation * self._regions.edges_within(allowed))
        if not self._domain.norm(rotation) > self._least_rotation:
            return None
        flux = self._support.star(1) @ rotation
        psi = self._winding_function(flux)
        differences = self._support.d(0) @ psi
        real, imaginary = self._domain.vertex_vectors([differences.real, differences.imag])
        gradient = real + 1j * imaginary
        squared_slope = allowed * sum(self._flow.dot(part, part) for part in (real, imaginary))
        # The tiny count keeps the weights from vanishing where no cells are left.
        weights = squared_slope * (self._cells + 1e-9)
        region = self._steep_region(squared_slope, weights)

        side = self._regions.split(region, flux)
        if side is not None:  # Two eddies that touch: take them one at a time.
            stronger = side if weights[side].sum() > weights[~side].sum() else ~side
            if (part := self._strongest(allowed & stronger)) is not None:
                return part
        psi -= np.average(psi[region], weights=squared_slope[region])
        margins = allowed & self._regions.margins(region, self._directions, self._cells)
        return Eddy(region | margins, psi, forward=(psi.conj()[:, None] * gradient).imag)

    def _without_gradient(self, form: Floats) -> Floats:
        return np.asarray(form - self._support.d(0) @ self._support.potential(form))

    def _winding_function(self, flux: Floats) -> Complexes:
        """Return ψ: the leading eigenvector of advection by the flux, over the Laplacian."""
        # Scaled like the Laplacian, so that the eigenvalue does not depend on the units.
        scaled = flux / np.abs(flux).max() * self._support.star(1).max()
        one_way = self._regions.edge_matrix(scaled)
        advection = one_way - one_way.T
        operator = linalg.LinearOperator(
            advection.shape, lambda x: self._support.solve_poisson(advection @ x), dtype=float
        )
        # The solver pins one vertex of each piece at zero, so the start is zero there too.
        unpinned = self._support.solve_poisson(np.ones(len(self._cells))) > 0
        start = np.zeros(len(unpinned))
        start[unpinned] = self._rng.normal(size=np.count_nonzero(unpinned))
        try:
            values, vectors = linalg.eigs(
                operator, k=1, v0=start, tol=_TOLERANCE, ncv=min(_KRYLOV_VECTORS, len(start))
            )
        except linalg.ArpackError as error:
            raise SolverError(
                f"The search for cycles did not converge ({error}). Try another `rng`."
            ) from error
        # Of the two conjugate eigenvectors, this is the one whose angle rises along the flow.
        return np.asarray(vectors[:, 0] if values[0].imag > 0 else vectors[:, 0].conj())

    def _steep_region(self, squared_slope: Floats, weights: Floats) -> Bools:
        """Return the connected part with most weight, of the vertices where ψ is steep."""
        typical = np.average(squared_slope, weights=weights)
        parts = self._regions.parts(squared_slope >= _MIN_SLOPE**2 * typical)
        heaviest = 1 + np.bincount(parts, weights)[1:].argmax()
        return np.asarray(parts == heaviest)
