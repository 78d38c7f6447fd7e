"""Fitting a flow to cells, and reading it back at them."""

from dataclasses import dataclass, replace

import numpy as np

from scvhodge import dec
from scvhodge._errors import InputError
from scvhodge._flow.flow import Flow
from scvhodge._flow.geometry import Geometry, build_domain, lower, raise_index
from scvhodge._flow.metric import measure
from scvhodge._flow.outline import Cover, cover
from scvhodge._flow.raster import Raster
from scvhodge._flow.settings import Settings
from scvhodge._flow.surface import States, Surface
from scvhodge._types import COMPONENTS, Bools, Floats, Sparse


@dataclass(frozen=True, eq=False)
class Fit:
    """A flow, with what its making knows of the cells."""

    flow: Flow
    domain: dec.Domain
    inside: Bools
    sampler: Sparse  # To all the cells, with NaN rows for those outside.
    #: In expression space, if there are gaps to cross: the states at the supported vertices.
    states: States | None = None


def fit_flow(
    points: Floats, vectors: Floats, settings: Settings, geometry: Geometry | None = None
) -> Fit:
    """Find the cells' domain, rasterize their vectors on it, and decompose.

    Cells whose points are NaN take no part. All other points and vectors must be finite.
    """
    covered = cover(points, settings)
    if (unused := np.isnan(points[:, :1])).any():
        vectors = np.where(unused, 0, vectors)
    domain = build_domain(covered.raster.grid, covered.level_set, geometry)
    return _solve(covered, domain, rasterize(covered.raster, domain, vectors), settings, geometry)


def fit_states(points: Floats, states: States, settings: Settings) -> tuple[Fit, Surface, Floats]:
    """Decompose in expression space. Also return the surface, and the overlap at the cells.

    Cells whose points are NaN take no part. All other points and states must be finite.
    """
    covered = cover(points, settings)
    surface = Surface(covered, points, states)
    geometry, field, overlap = measure(covered, surface)
    domain = build_domain(covered.raster.grid, covered.level_set, geometry)
    fit = _solve(covered, domain, domain.sample(field), settings, geometry)
    if fit.flow.betti[0] > 1:
        fit = replace(fit, states=surface.at_vertices(fit.sampler, states))
    return fit, surface, fit.sampler @ overlap[fit.flow.support]


def _solve(
    covered: Cover, domain: dec.Domain, form: Floats, settings: Settings, geometry: Geometry | None
) -> Fit:
    raster, level_set = covered.raster, covered.level_set
    if not domain.norm(form) > 0:
        raise InputError("The velocity is zero throughout the domain. Compute it again.")
    parts = dec.decompose(domain, form, settings.method)

    support = domain.tangential.vertices
    forms = np.array([parts[name] for name in COMPONENTS])
    at_vertices = domain.vertex_vectors(forms)
    energies = np.array([domain.inner(form, form) for form in forms])
    pieces = domain.tangential.pieces
    by_size = np.argsort(-np.bincount(pieces, raster.counts[support]), kind="stable")
    flow = Flow(
        grid=domain.grid,
        level_set=level_set,
        support=support,
        piece=np.argsort(by_size).astype(np.int32)[pieces],
        vectors={name: at_vertices[i].copy() for i, name in enumerate(COMPONENTS)},
        potential=-parts.potential()[support],
        bandwidth=raster.bandwidth,
        betti=domain.betti,
        energy=dict(zip(COMPONENTS, (energies / energies.sum()).tolist(), strict=True)),
        geometry=geometry,
    )
    sampler = flow.restrict(raster.weights)
    rows = sampler.data.reshape(len(covered.inside), -1)
    inside = covered.inside & ~np.isnan(rows[:, 0])
    rows[~inside] = np.nan
    return Fit(flow, domain, inside, sampler)


def rasterize(raster: Raster, domain: dec.Domain, vectors: Floats, prior: float = 0) -> Floats:
    """Return the cells' smoothed vectors as a tangential 1-form.

    In a metric it is the covectors that are smoothed, since that keeps a gradient a gradient.
    """
    support = domain.tangential.vertices
    if domain.metric is None:
        return domain.sample(raster.regress(vectors, support, prior))
    at_cells = raster.at_cells(domain.metric.reshape(*domain.grid.shape, -1))
    covectors = lower(at_cells.reshape(-1, *domain.metric.shape[-2:]), vectors)
    smoothed = raster.regress(covectors, support, prior)
    smoothed[support] = raise_index(domain.metric[support], smoothed[support])
    return domain.sample(smoothed)
