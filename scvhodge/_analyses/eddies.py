"""Places where the flow might cycle, each with an angle that runs round it.

The search is the same for a ring and a disc, in 2D and 3D. It looks for the complex function ψ
that winds along the rotation as much as its smoothness allows: the largest ratio of
Im ∫ conj(ψ) v·∇ψ to ∫ |∇ψ|², a generalized eigenproblem on the grid. ψ maps an eddy to a round
disc or ring in the complex plane and is nearly constant away from it. Each eddy is then taken out
of the field, and the search repeats.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from scvhodge._arrays import safe_divide
from scvhodge._errors import SolverError
from scvhodge._flow.flow import Flow
from scvhodge._types import Bools, Complexes, Floats, Ints
from scvhodge.dec import Domain

#: An eddy reaches as far as |∇ψ| keeps this share of its typical value.
_REACH = 0.3
#: A dead end belongs to an eddy up to this many of its radii deep: the first figure if the flow
#: drains into it, as into a lineage, and the second if not.
_POCKET = 0.8, 1.6
#: The mean cosine between the flow and the way into a dead end, above which it drains there.
_DRAIN = 0.35
#: The least size of a dead end's mouth, over that of one side of a square or cube as large.
_MOUTH = 0.8
#: The most cells of a dead end, as a share of the eddy's.
_MINOR = 0.4
#: A plane parts two eddies if it is crossed by less than this share of what each one carries.
_WAIST = 0.4
_DIRECTIONS = 8  # Of the planes that are tried.
#: Speeds below this share of the mean keep their size when the field is cut to directions.
_SLOW = 0.2
_MIN_VERTICES = 12


@dataclass(frozen=True, eq=False)
class Eddy:
    """A region of supported vertices, and on all vertices ψ, which is zero at the eddy's centre."""

    region: Bools
    psi: Complexes
    #: The gradient of the angle of ψ, times |ψ|².
    forward: Floats


class EddySearch:
    """The eddies of a flow, strongest first. `cells` counts the cells at each supported vertex."""

    def __init__(self, flow: Flow, domain: Domain, cells: Floats, rng: np.random.Generator) -> None:
        self._domain, self._support = domain, domain.tangential
        self._cells, self._rng = cells, rng
        self._steps = flow.grid.points(flow.support) / flow.grid.spacing
        self._tails, self._heads = self._support.d(0).indices.reshape(-1, 2).T
        one_way = self._on_edges(np.ones(len(self._tails)))
        self._adjacency = one_way + one_way.T
        # Directions rather than velocities: a slow cycle must not hide behind fast shear.
        total = flow.field("total")
        speed = np.linalg.norm(total, axis=1, keepdims=True)
        self._directions = domain.sample(flow.on_grid(total / (speed + _SLOW * speed.mean())))
        self._floor = 1e-6 * domain.norm(self._directions)
        self._rotation = self._without_gradient(self._directions)

    def __iter__(self) -> Iterator[Eddy]:
        free = np.ones(len(self._cells), dtype=bool)
        while (eddy := self._strongest(free)) is not None:
            yield eddy
            free &= ~eddy.region

    def _strongest(self, allowed: Bools) -> Eddy | None:
        within = allowed[self._tails] & allowed[self._heads]
        rotation = self._without_gradient(self._rotation * within)
        if allowed.sum() < _MIN_VERTICES or not self._domain.norm(rotation) > self._floor:
            return None
        flux = self._support.weights(1) * rotation
        psi = self._winding(flux)
        steps = self._support.d(0) @ psi
        real, imaginary = self._domain.vertex_vectors([steps.real, steps.imag])
        slope = real + 1j * imaginary
        activity = (np.abs(slope) ** 2).sum(axis=1) * allowed
        weights = activity * (self._cells + 1e-9)
        labels = self._label(activity >= _REACH**2 * np.average(activity, weights=weights))
        region = labels == np.bincount(labels, weights)[1:].argmax() + 1

        side = self._side_of_waist(region, flux)
        if side is not None:  # Two eddies that touch: take them one at a time.
            stronger = side if weights[side].sum() > weights[~side].sum() else ~side
            if (part := self._strongest(allowed & stronger)) is not None:
                return part
        psi -= np.average(psi[region], weights=activity[region])
        return Eddy(self._with_pockets(region, allowed), psi, (psi.conj()[:, None] * slope).imag)

    def _without_gradient(self, form: Floats) -> Floats:
        return np.asarray(form - self._support.d(0) @ self._support.potential(form))

    def _winding(self, flux: Floats) -> Complexes:
        one_way = self._on_edges(flux / np.abs(flux).max() * self._support.weights(1).max())
        advection = one_way - one_way.T
        operator = linalg.LinearOperator(
            advection.shape, lambda x: self._support.solve_poisson(advection @ x), dtype=float
        )
        # The solver pins one vertex of each piece at zero, so the start is zero there too.
        free = self._support.solve_poisson(np.ones(len(self._cells))) > 0
        start = np.zeros(len(free))
        start[free] = self._rng.normal(size=np.count_nonzero(free))
        try:
            values, vectors = linalg.eigs(
                operator, k=1, v0=start, tol=1e-3, ncv=min(10, len(start))
            )
        except linalg.ArpackError as error:
            raise SolverError(
                f"The search for cycles did not converge ({error}). Try another `rng`."
            ) from error
        return np.asarray(vectors[:, 0] if values[0].imag > 0 else vectors[:, 0].conj())

    def _side_of_waist(self, region: Bools, flux: Floats) -> Bools | None:
        """Find a plane through the region that little rotation crosses, and mark one side."""
        centred = self._steps - self._steps[region].mean(axis=0)
        own, within = centred[region], region[self._tails] & region[self._heads]
        carried = (centred[self._heads] - centred[self._tails]) * (flux * within)[:, None]
        currents = (abs(self._support.d(0)).T @ carried)[region]
        narrowest, side = _WAIST, None
        *thin, second, first = np.linalg.eigh(own.T @ own)[1].T
        angles = np.linspace(0, np.pi, _DIRECTIONS, endpoint=False)
        for axis in [*thin, *(np.cos(a) * first + np.sin(a) * second for a in angles)]:
            along = own @ axis
            slabs = np.bincount((along - along.min()).astype(int), np.abs(currents @ axis))
            crossing = np.convolve(slabs, [1, 2, 1])[1:-1]
            peaks = np.minimum(
                np.maximum.accumulate(crossing), np.maximum.accumulate(crossing[::-1])[::-1]
            )
            dips = np.where(peaks > 0.25 * crossing.max(), safe_divide(crossing, peaks), 1)
            if dips.min() < narrowest:
                narrowest, side = dips.min(), centred @ axis < along.min() + dips.argmin() + 1
        return side

    def _with_pockets(self, region: Bools, allowed: Bools) -> Bools:
        """Add the short dead ends, where ψ flattens out although the cells still cycle."""
        rest = self._label(~region)
        depth = np.zeros(rest.max() + 1)
        away = csgraph.dijkstra(self._adjacency, indices=np.flatnonzero(region), min_only=True)
        np.maximum.at(depth, rest, away)
        deeper = self._support.d(0) @ np.nan_to_num(away, posinf=0)
        beyond = self._directions / self._domain.grid.spacing - _DRAIN * deeper
        outflow = self._support.weights(1) * beyond * deeper
        drains = np.bincount(np.maximum(rest[self._tails], rest[self._heads]), outflow) > 0
        radius = np.sqrt(2 * self._steps[region].var(axis=0).sum())
        # A large one, or one with a narrow mouth, is a population of its own: perhaps a cycle.
        mouth, ndim = np.bincount(rest, self._adjacency @ region), self._domain.grid.ndim
        wide = mouth > _MOUTH * np.bincount(rest) ** (1 - 1 / ndim)
        small = np.bincount(rest, self._cells) < _MINOR * self._cells[region].sum()
        pocket = wide & small & (depth < np.where(drains, *_POCKET) * radius)
        return np.asarray(region | (allowed & pocket[rest]))

    def _on_edges(self, values: Floats) -> sparse.csr_array:
        return sparse.csr_array((values, (self._tails, self._heads)), shape=(len(self._cells),) * 2)

    def _label(self, mask: Bools) -> Ints:
        """Label the connected parts of a set of vertices from 1, with 0 elsewhere."""
        labels = np.zeros(len(mask), dtype=int)
        labels[mask] = 1 + csgraph.connected_components(self._adjacency[mask][:, mask])[1]
        return labels
