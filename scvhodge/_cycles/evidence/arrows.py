"""The evidence that cells go round an eddy: their forward motion, against their noise."""

import numpy as np
import pandas as pd
from scipy import special

from scvhodge._arrays import safe_divide, unit_vectors
from scvhodge._cycles.circle import SECTORS, sector_of
from scvhodge._cycles.cycle import Cycle
from scvhodge._cycles.evidence.arrow_noise import Noise
from scvhodge._cycles.proposals.eddies import Eddy
from scvhodge._cycles.verdicts import (
    MIN_CYCLE_CELLS,
    NOT_CLOSED,
    PASSES_THROUGH,
    TOO_FEW_CELLS,
    by_chance,
)
from scvhodge._flow.flow import Flow
from scvhodge._flow.geometry import lower
from scvhodge._flow.raster import Raster
from scvhodge._types import Complexes, Floats, Ints, Sparse

#: The mean directions round an eddy must spread over this part of a turn. Without noise a cycle's
#: exceed a half. Bends in lineages reach 0.23, and the pancreas's faint cycle, under its drift, as
#: little as 0.37. `test_only_the_bend_in_the_pancreas_passes_through` holds both sides.
_MIN_SPREAD = 0.3
#: The search gives noise one independent try for this much of the domain, in bandwidths squared or
#: cubed. Fitted to the best support in simulations of noise alone, of 300 to 10,000 cells; the
#: table of p-values in the manual checks it on other seeds.
_VOLUME_PER_TRY = {2: 100, 3: 50}
#: The radius of the innermost twentieth of the cells, over the median: up to the first figure
#: they fill a disc, and from the second they form a ring. Chosen between RPE1 and
#: `datasets.simulate`, whose phases hold it in expression space.
_DISC_TO_RING = 0.55, 0.75


class Motion:
    """The cells' own velocities and their noise, in axes in which the metric is Euclidean."""

    def __init__(
        self,
        flow: Flow,
        sampler: Sparse,
        points: Floats,
        vectors: Floats,
        graph: Sparse | None,
        rng: np.random.Generator,
    ) -> None:
        self._sampler, self._frames = sampler, _frames(flow, sampler)
        self._has_metric = flow.geometry is not None
        self._velocities = lower(self._frames, vectors)
        self._directions = unit_vectors(self._velocities)
        # Twice the bandwidth, so that the smooth field takes up little of the shared noise.
        raster = Raster(flow.grid, points, 2 * flow.bandwidth)
        smooth = raster.regress(self._directions, flow.support)[flow.support]
        residuals = self._directions - sampler @ np.nan_to_num(smooth)
        self._noise, self._tries = Noise(points, residuals, graph, rng), _tries(flow)

    def round(self, eddy: Eddy, cells: Ints) -> Cycle:
        """Test an eddy by its cells. Its p-value is 1 if no support could make it a cycle."""
        sampler, directions = self._sampler[cells], self._directions[cells]
        psi, forward = sampler @ eddy.psi, lower(self._frames[cells], sampler @ eddy.forward)
        heading = unit_vectors(forward)
        radius = safe_divide(np.abs(psi) ** 2, np.linalg.norm(forward, axis=1))  # 1 / |∇ angle|
        speed = (self._velocities[cells] * heading).sum(axis=1).mean()

        advance = _weakest_advance(psi, (directions * heading).sum(axis=1))
        # Without an advance it fails whatever its noise, so the quick estimate will do.
        weights = np.abs(psi)[:, None] * heading if advance > 0 else None
        support = float(advance / np.sqrt(self._noise.variance(cells, weights)))
        pvalue = min(float(self._tries * special.ndtr(-support)), 1.0)  # Bonferroni's bound.
        failed = by_chance(pvalue)
        if len(cells) < MIN_CYCLE_CELLS:
            pvalue, failed = 1.0, TOO_FEW_CELLS
        elif support <= 0:
            failed = NOT_CLOSED
        elif _never_returns(psi, heading, directions):
            pvalue, failed = 1.0, PASSES_THROUGH
        circulation = float(2 * np.pi * np.median(radius) * speed)
        places = _even_by_length(psi, radius) if self._has_metric else psi
        return Cycle(cells, places, circulation, support, pvalue, failed, "embedding", eddy.region)


def _tries(flow: Flow) -> float:
    """Return how many independent chances the search gives noise to look like a cycle."""
    ndim = flow.grid.ndim
    volume = np.count_nonzero(flow.support) * (flow.grid.spacing / flow.bandwidth) ** ndim
    return max(float(volume / _VOLUME_PER_TRY[ndim]), 2)  # At least each sense of rotation.


def _frames(flow: Flow, sampler: Sparse) -> Floats:
    """Return the metric's square root at each cell: it maps to where lengths are Euclidean."""
    if flow.geometry is None:
        return flow.metric(sampler)
    values, axes = np.linalg.eigh(flow.metric())
    roots = (axes * np.sqrt(values)[:, None, :]) @ axes.swapaxes(1, 2)
    return np.asarray(sampler @ roots.reshape(len(roots), -1)).reshape(-1, *roots.shape[1:])


def _windows(width: int) -> Ints:
    """List each run of this many neighbouring sectors."""
    return (np.arange(SECTORS)[:, None] + np.arange(width)) % SECTORS


def _even_by_length(psi: Complexes, radius: Floats) -> Complexes:
    """On a ring, stretch the angle of ψ so that equal angles are equally long paths.

    That angle hurries where a ring is narrow, and in a measured metric the width of a thin ring
    is mostly noise. `radius` is the length of a radian at each cell.
    """
    innermost, typical = np.quantile(np.abs(psi), [0.05, 0.5])
    hollow = np.interp(safe_divide(innermost, typical), _DISC_TO_RING, [0, 1])
    by_sector = pd.Series(radius).groupby(sector_of(psi)).median()
    lengths = np.interp(np.arange(SECTORS), by_sector.index, by_sector, period=SECTORS)
    travelled = 2 * np.pi * safe_divide(np.append(0, lengths.cumsum()), lengths.sum())
    angle = np.angle(psi) % (2 * np.pi)
    even = np.interp(angle, np.linspace(0, 2 * np.pi, SECTORS + 1), travelled)
    return np.asarray(psi * np.exp(1j * hollow * (even - angle)))


def _weakest_advance(psi: Complexes, cosines: Floats) -> float:
    """Return the forward motion of the weakest half turn, in standard errors of unit noise.

    A bend in a lineage can pass for half a turn, so the weakest third of a turn must reach half
    the figure. Cells count by their radius, since direction means little at the centre.
    """
    sectors = sector_of(psi)
    sums = np.bincount(sectors, np.abs(psi) * cosines, SECTORS)
    squares = np.bincount(sectors, np.abs(psi) ** 2, SECTORS)

    def weakest(width: int) -> float:
        windows = _windows(width)
        errors = np.sqrt(squares[windows].sum(axis=1))
        return float(safe_divide(sums[windows].sum(axis=1), errors).min())

    return min(weakest(SECTORS // 2), 2 * weakest(SECTORS // 3))


def _never_returns(psi: Complexes, heading: Floats, directions: Floats) -> bool:
    """Tell whether the mean directions of all eighths of the turn point roughly one way.

    Such a flow cannot come back to where it was, even if the angle of ψ rises along it. In 3D,
    motion along the eddy's axis is left out, since cells on a helix do cycle.
    """
    weights, sectors = np.abs(psi), sector_of(psi)
    plane = np.linalg.eigh((weights[:, None] * heading).T @ heading)[1][:, -2:]
    x, y = (np.bincount(sectors, weights * along, SECTORS) for along in (directions @ plane).T)
    sums = (x + 1j * y)[_windows(SECTORS // 8)].sum(axis=1)
    return 1 - _widest_gap(np.angle(sums[sums != 0])) < _MIN_SPREAD


def _widest_gap(angles: Floats) -> float:
    """Return the largest part of a turn that holds none of the angles."""
    if not len(angles):
        return 1.0
    turns = np.sort(angles) / (2 * np.pi)
    return float(np.diff(turns, append=turns[0] + 1).max())
