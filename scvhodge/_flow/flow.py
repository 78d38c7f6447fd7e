"""A decomposed velocity field on a grid: fitting it to cells, and reading it at them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from scvhodge import dec
from scvhodge._checks import check_choice, check_integer, check_positive
from scvhodge._errors import InputError
from scvhodge._flow.outline import outline
from scvhodge._flow.raster import Raster
from scvhodge._flow.scale import MIN_CELLS, choose_bandwidth, choose_grid, far_cells
from scvhodge._report import logger
from scvhodge._types import COMPONENTS, FIELDS, METHODS, Bools, Floats, Ints, Method, Sparse
from scvhodge.dec._grid import interpolation, positions, restrict
from scvhodge.dec._lattice import neighbours, numbered
from scvhodge.dec._transfer import vertex_vectors

_MIN_RESOLUTION = 10
_BLOCK = 4096  # Cells whose fields fit in the cache together.
_WIDER, _ATTEMPTS = 1.4, 5


@dataclass(frozen=True)
class Settings:
    """The choices that shape a decomposition; None leaves one to the data."""

    bandwidth: float | None = None
    coverage: float = 0.99
    resolution: int | None = None
    method: Method = "galerkin"

    def __post_init__(self) -> None:
        if self.bandwidth is not None:
            check_positive("bandwidth", self.bandwidth)
        if self.resolution is not None:
            check_integer("resolution", self.resolution, _MIN_RESOLUTION)
        check_positive("coverage", self.coverage, 1)
        check_choice("method", self.method, METHODS)


@dataclass(frozen=True, eq=False)
class Flow:
    """The components on a grid. Arrays other than the first two have a row per supported vertex."""

    grid: dec.Grid
    level_set: Floats
    support: Bools
    piece: Ints  # From 0, by falling number of cells.
    vectors: dict[str, Floats]  # The five components.
    potential: Floats  # Falls along the gradient; fixed up to a constant on each piece.
    bandwidth: float
    betti: tuple[int, ...]
    energy: dict[str, float]  # The five components' shares.

    def field(self, name: str) -> Floats:
        """Return a component or a sum at the supported vertices."""
        return np.asarray(sum(self.vectors[part] for part in FIELDS[name]))

    def share(self, name: str) -> float:
        """Return the energy share of a component or a sum."""
        return sum(self.energy[part] for part in FIELDS[name])

    def on_grid(self, values: Floats, fill: float = np.nan) -> Floats:
        """Spread values of the supported vertices over the whole grid."""
        array = np.full(self.grid.shape + values.shape[1:], fill, dtype=float)
        array[self.support] = values
        return array

    def sampler(self, points: Floats) -> Sparse:
        """Return the matrix from the supported vertices to points, with NaN rows far outside."""
        return self.restrict(interpolation(self.grid, points))

    def restrict(self, weights: Sparse) -> Sparse:
        """Turn an interpolation from all vertices into one from the supported ones."""
        return restrict(weights, self._numbers, len(self.piece))

    def holds(self, points: Floats) -> Bools:
        """Tell which points lie inside the domain."""
        return np.asarray(interpolation(self.grid, points) @ self.level_set.ravel() < 0)

    def is_near(self, points: Floats) -> Bools:
        """Tell which points are within three bandwidths of the domain: its fringe, or inside."""
        vertices = KDTree(positions(self.grid, np.flatnonzero(self.support)), balanced_tree=False)
        return np.asarray(
            vertices.query(points, distance_upper_bound=3 * self.bandwidth)[0] < np.inf
        )

    def pieces_at(self, sampler: Sparse) -> Ints:
        """Return each point's piece."""
        if self.betti[0] == 1:
            return np.zeros(sampler.shape[0], dtype=self.piece.dtype)
        return self.piece[self.nearest(sampler)]

    def nearest(self, sampler: Sparse) -> Ints:
        """Return the supported vertex that has most of each point's weight."""
        corner = sampler.data.reshape(-1, 2**self.grid.ndim).argmax(axis=1)
        return np.asarray(sampler.indices[corner + sampler.indptr[:-1]])

    def divergence_and_curl(self) -> tuple[Floats, Floats]:
        """Differentiate the field at the supported vertices. In 3D the curl is a magnitude."""
        total, ndim = self.field("total"), self.grid.ndim
        own, slopes = np.arange(len(total)), []
        for step in np.eye(ndim, dtype=int):
            low, high = neighbours(self.support, self.support, np.array([-step, step])).T
            steps = (low >= 0).astype(float) + (high >= 0)
            change = total[np.where(high < 0, own, high)] - total[np.where(low < 0, own, low)]
            slopes.append(change / (self.grid.spacing * steps[:, None]))
        curls = [slopes[a][:, b] - slopes[b][:, a] for b in range(ndim) for a in range(b)]
        divergence = np.asarray(sum(slopes[a][:, a] for a in range(ndim)))
        return divergence, curls[0] if ndim == 2 else np.linalg.norm(curls, axis=0)

    @cached_property
    def _numbers(self) -> Ints:
        return numbered(self.support)


@dataclass(frozen=True, eq=False)
class Fit:
    """A flow, with what its making knows of the cells."""

    flow: Flow
    domain: dec.Domain
    inside: Bools
    sampler: Sparse  # To all the cells, with NaN rows for those outside.


def fit_flow(points: Floats, vectors: Floats, settings: Settings) -> Fit:
    """Find the cells' domain, rasterize their vectors on it, and decompose.

    Cells whose points are NaN take no part. All other points and vectors must be finite.
    """
    raster, level_set, inside = _cover(points, settings)
    if (unused := np.isnan(points[:, :1])).any():
        vectors = np.where(unused, 0, vectors)
    domain = dec.Domain(raster.grid, level_set)
    form = rasterize(raster, domain, vectors)
    if not domain.norm(form) > 0:
        raise InputError("The velocity is zero throughout the domain. Compute it again.")
    parts = dec.decompose(domain, form, settings.method)

    support = domain.tangential.cells(0)[()]
    forms = np.stack([parts[name] for name in COMPONENTS], axis=1)
    at_vertices = vertex_vectors(domain.grid, domain.tangential, forms)
    energies = domain.tangential.weights(1) @ forms**2
    pieces = domain.tangential._pieces
    by_size = np.argsort(-np.bincount(pieces, raster.counts[support]), kind="stable")
    flow = Flow(
        grid=domain.grid,
        level_set=level_set,
        support=support,
        piece=np.argsort(by_size).astype(np.int32)[pieces],
        vectors={name: at_vertices[:, i].copy() for i, name in enumerate(COMPONENTS)},
        potential=-parts._potential,
        bandwidth=raster.bandwidth,
        betti=domain.betti,
        energy=dict(zip(COMPONENTS, (energies / energies.sum()).tolist(), strict=True)),
    )
    sampler = flow.restrict(raster.weights)
    rows = sampler.data.reshape(len(points), -1)
    inside = inside & ~np.isnan(rows[:, 0])
    rows[~inside] = np.nan
    return Fit(flow, domain, inside, sampler)


def read_fields(sampler: Sparse, fields: dict[str, Floats]) -> dict[str, Floats]:
    """Return ``sampler @ field`` for each field, in one pass over the cells."""
    n, stacked = sampler.shape[0], np.column_stack(list(fields.values()))
    read = {name: np.empty((n, *field.shape[1:])) for name, field in fields.items()}
    for start in range(0, n, _BLOCK):
        columns = iter((sampler[start : start + _BLOCK] @ stacked).T)
        for values in read.values():
            for column in values.reshape(n, -1)[start : start + _BLOCK].T:
                column[:] = next(columns)
    return read


def rasterize(raster: Raster, domain: dec.Domain, vectors: Floats, prior: float = 0) -> Floats:
    """Return the cells' smoothed vectors as a tangential 1-form."""
    return domain.sample(raster.regress(vectors, domain.tangential.cells(0)[()], prior))


def _cover(points: Floats, settings: Settings) -> tuple[Raster, Floats, Bools]:
    """Bin the cells and outline them, widening an automatic bandwidth if coverage needs that."""
    known = ~np.isnan(points[:, 0])
    near = points if known.all() else points[known]
    typical = choose_bandwidth(near)
    bandwidth = settings.bandwidth or typical
    far = far_cells(near, max(bandwidth, typical), settings.coverage)
    near = near[~far] if far.any() else near
    attempts: list[tuple[Raster, Floats, Bools]] = []
    for attempt in range(1 if settings.bandwidth else _ATTEMPTS):
        grid = choose_grid(near, bandwidth * _WIDER**attempt, settings.resolution)
        width = max(bandwidth * _WIDER**attempt, grid.spacing)
        raster = Raster(grid, points, width)
        level_set, inside = outline(raster, settings.coverage, len(near), typical)
        attempts = [*attempts[:1], (raster, level_set, inside)]
        if np.count_nonzero(inside) >= settings.coverage * len(near):
            break
    # A few stragglers that stay out of reach are no reason to blur the rest.
    wanted = settings.coverage * len(near)
    if np.count_nonzero(inside) < wanted and np.count_nonzero(attempts[0][2]) >= 0.95 * wanted:
        raster, level_set, inside = attempts[0]
    if np.count_nonzero(inside) < max(0.5 * wanted, MIN_CELLS):
        raise InputError(
            f"At a bandwidth of {raster.bandwidth:.3g} too few cells join up into a region. "
            f"Pass a larger `bandwidth` or `coverage`; the cells suggest about {typical:.3g}."
        )
    logger.info("Bandwidth %.3g, on a grid of %s.", raster.bandwidth, raster.grid.shape)
    return raster, level_set, inside
