"""Telling cycles from other eddies.

Shear and noise make eddies too. An eddy is a cycle only if the cells' own velocities, gradient
included, run forward on every side of it, by more than their noise explains.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from scvhodge._analyses.eddies import EddySearch
from scvhodge._arrays import safe_divide
from scvhodge._flow.flow import Flow
from scvhodge._flow.raster import Raster
from scvhodge._types import Complexes, Floats, Ints, Sparse
from scvhodge.dec import Domain

#: The support that a cycle needs, set so that under 5% of simulations without one reach it.
MIN_SUPPORT = 2.7
#: The search stops after this many eddies in a row that are not cycles.
PATIENCE = 6
#: Fewer cells than this hardly outnumber the 30 neighbours that scVelo averages over.
_MIN_CELLS = 40
#: A turn is cut into this many sectors, which divide into halves and thirds.
_SECTORS = 24
#: The noise is measured at this many cells, out to five times scVelo's 30 neighbours.
_SAMPLED_CELLS, _NEIGHBOURS = 200, 150
#: The least noise assumed, so that a field without any cannot pass on a hair's breadth.
_MIN_VARIANCE = 0.25


@dataclass(frozen=True, eq=False)
class Cycle:
    """The cells of a cycle, by position, placed by `psi`, whose angle rises along the flow."""

    cells: Ints
    psi: Complexes
    circulation: float
    support: float


def find_cycles(
    flow: Flow,
    domain: Domain,
    points: Floats,
    vectors: Floats,
    rng: np.random.Generator,
    patience: int = PATIENCE,
) -> list[Cycle]:
    """Return the cycles among cells inside the domain, by falling circulation."""
    sampler = flow.sampler(points)
    frames = _frames(flow, sampler)
    velocities = _in_frames(frames, vectors)
    directions = _unit(velocities)
    # Twice the bandwidth, so that the smooth field does not take up the neighbours' shared noise.
    smooth = Raster(flow.grid, points, 2 * flow.bandwidth).regress(directions, flow.support)
    residuals = directions - sampler @ np.nan_to_num(smooth[flow.support])

    cycles, misses = [], 0
    unclaimed = np.ones(len(points), dtype=bool)
    for eddy in EddySearch(flow, domain, sampler.sum(axis=0), rng):
        cells = np.flatnonzero(unclaimed & (sampler @ eddy.region > 0.5))
        misses += 1
        if len(cells) >= _MIN_CELLS:
            psi = sampler[cells] @ eddy.psi
            forward = _in_frames(frames[cells], sampler[cells] @ eddy.forward)
            cosines = (directions[cells] * _unit(forward)).sum(axis=1)
            support = _weakest_advance(psi, cosines)
            if support > 0:
                support /= np.sqrt(_noise_variance(points[cells], residuals[cells], rng))
            if support >= MIN_SUPPORT:
                circulation = _circulation(psi, forward, velocities[cells])
                cycles.append(Cycle(cells, psi, circulation, float(support)))
                unclaimed[cells], misses = False, 0
        if misses >= patience:
            break
    return sorted(cycles, key=lambda cycle: -cycle.circulation)


def _frames(flow: Flow, sampler: Sparse) -> Floats:
    """Return the metric's square root at each cell: it maps to where lengths are Euclidean."""
    if flow.geometry is None:
        return flow.metric(sampler)
    values, axes = np.linalg.eigh(flow.metric())
    roots = (axes * np.sqrt(values)[:, None, :]) @ axes.swapaxes(1, 2)
    return np.asarray(sampler @ roots.reshape(len(roots), -1)).reshape(-1, *roots.shape[1:])


def _in_frames(frames: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.einsum("nab,nb->na", frames, vectors))


def _circulation(psi: Complexes, forward: Floats, vectors: Floats) -> float:
    """Return the cells' mean forward speed times the length of a typical turn."""
    radius = safe_divide(np.abs(psi) ** 2, np.linalg.norm(forward, axis=1))  # 1 / |∇ angle|
    speed = (vectors * _unit(forward)).sum(axis=1).mean()
    return float(2 * np.pi * np.median(radius) * speed)


def _unit(vectors: Floats) -> Floats:
    return safe_divide(vectors, np.linalg.norm(vectors, axis=1, keepdims=True))


def _noise_variance(points: Floats, residuals: Floats, rng: np.random.Generator) -> float:
    """Return the variance per cell of a sum over many cells.

    scVelo smooths over neighbours, so their errors agree. Each cell's covariance with its
    neighbours is therefore added to its variance, out to where the total stops growing.
    """
    asked = rng.choice(len(points), min(len(points), _SAMPLED_CELLS), replace=False)
    near = KDTree(points).query(points[asked], k=min(len(points), _NEIGHBOURS))[1]
    covariance = np.einsum("id,ikd->k", residuals[asked], residuals[near]) / residuals[asked].size
    return max(float(covariance.cumsum().max()), _MIN_VARIANCE)


def _weakest_advance(psi: Complexes, cosines: Floats) -> float:
    """Return the forward motion of the weakest half turn, in standard errors of unit noise.

    A bend in a lineage can pass for half a turn, so the weakest third of a turn must reach half
    the figure. Cells count by their radius, since direction means little at the centre.
    """
    sector = np.floor(np.angle(psi) / (2 * np.pi) * _SECTORS).astype(int) % _SECTORS
    sums = np.bincount(sector, np.abs(psi) * cosines, _SECTORS)
    squares = np.bincount(sector, np.abs(psi) ** 2, _SECTORS)

    def weakest(width: int) -> float:
        windows = (np.arange(_SECTORS)[:, None] + np.arange(width)) % _SECTORS
        errors = np.sqrt(squares[windows].sum(axis=1))
        return float(safe_divide(sums[windows].sum(axis=1), errors).min())

    return min(weakest(_SECTORS // 2), 2 * weakest(_SECTORS // 3))
