"""The evidence that cells go round an eddy: their forward motion, against their noise."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from scvhodge._analyses.eddies import Eddy
from scvhodge._arrays import safe_divide
from scvhodge._flow.flow import Flow
from scvhodge._flow.raster import Raster
from scvhodge._types import Complexes, Floats, Ints, Sparse

#: A turn is cut into this many sectors, which divide into halves and thirds.
_SECTORS = 24
#: The noise is measured at this many cells, out to five times scVelo's 30 neighbours.
_SAMPLED_CELLS, _NEIGHBOURS = 200, 150
#: The least noise assumed, so that a field without any cannot pass on a hair's breadth.
_MIN_VARIANCE = 0.25


@dataclass(frozen=True, eq=False)
class Evidence:
    """How some cells move round an eddy."""

    #: Each cell's place about the centre. Its angle rises along the flow.
    psi: Complexes
    #: The cells' mean forward speed times the length of a typical turn.
    circulation: float
    #: The forward motion on the weakest side, in standard errors.
    support: float


class Motion:
    """The cells' own velocities and their noise, in axes in which the metric is Euclidean."""

    def __init__(
        self, flow: Flow, sampler: Sparse, points: Floats, vectors: Floats, rng: np.random.Generator
    ) -> None:
        self._sampler, self._points, self._rng = sampler, points, rng
        self._frames = _frames(flow, sampler)
        self._velocities = _in_frames(self._frames, vectors)
        self._directions = _unit(self._velocities)
        # Twice the bandwidth, so that the smooth field does not take up the shared noise.
        raster = Raster(flow.grid, points, 2 * flow.bandwidth)
        smooth = raster.regress(self._directions, flow.support)[flow.support]
        self._residuals = self._directions - sampler @ np.nan_to_num(smooth)

    def round(self, eddy: Eddy, cells: Ints) -> Evidence:
        """Measure how the given cells move round an eddy."""
        sampler = self._sampler[cells]
        psi, forward = sampler @ eddy.psi, _in_frames(self._frames[cells], sampler @ eddy.forward)
        heading = _unit(forward)
        radius = safe_divide(np.abs(psi) ** 2, np.linalg.norm(forward, axis=1))  # 1 / |∇ angle|
        speed = (self._velocities[cells] * heading).sum(axis=1).mean()
        advance = _weakest_advance(psi, (self._directions[cells] * heading).sum(axis=1))
        variance = _noise_variance(self._points[cells], self._residuals[cells], self._rng)
        return Evidence(
            psi,
            circulation=float(2 * np.pi * np.median(radius) * speed),
            support=float(advance / np.sqrt(variance)),
        )


def _frames(flow: Flow, sampler: Sparse) -> Floats:
    """Return the metric's square root at each cell: it maps to where lengths are Euclidean."""
    if flow.geometry is None:
        return flow.metric(sampler)
    values, axes = np.linalg.eigh(flow.metric())
    roots = (axes * np.sqrt(values)[:, None, :]) @ axes.swapaxes(1, 2)
    return np.asarray(sampler @ roots.reshape(len(roots), -1)).reshape(-1, *roots.shape[1:])


def _in_frames(frames: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.einsum("nab,nb->na", frames, vectors))


def _unit(vectors: Floats) -> Floats:
    return safe_divide(vectors, np.linalg.norm(vectors, axis=1, keepdims=True))


def _noise_variance(points: Floats, residuals: Floats, rng: np.random.Generator) -> float:
    """Return the variance per cell of a sum over many cells.

    scVelo smooths over neighbours, so their errors agree. Each cell's covariance with its
    neighbours is therefore added to its variance, out to where the total stops growing.
    """
    asked = rng.choice(len(points), min(len(points), _SAMPLED_CELLS), replace=False)
    near = KDTree(points).query(points[asked], k=range(1, min(len(points), _NEIGHBOURS) + 1))[1]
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
