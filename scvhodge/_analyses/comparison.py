"""Energy shares of several conditions on the region that they share, with samples as units."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special

from scvhodge import dec
from scvhodge._arrays import safe_divide
from scvhodge._flow.fit import rasterize
from scvhodge._flow.flow import Flow
from scvhodge._flow.geometry import Geometry, build_domain, lower
from scvhodge._flow.outline import drop_islands, outline
from scvhodge._flow.raster import Raster
from scvhodge._flow.scale import choose_bandwidth
from scvhodge._flow.settings import Settings
from scvhodge._report import progress
from scvhodge._types import COMPONENTS, FIELDS, SHARES, Bools, Floats, Ints, Method

#: Up to this many ways to deal the samples are all tried; past it, this many less one are drawn.
MAX_PERMUTATIONS = 10_000
#: Where a sample has no cells, its field falls back on the pooled one with this weight, in cells.
_PRIOR = 0.5
#: The most that a sparse condition widens the bandwidth, since the grid stays as fine as it was.
_WIDEST = 3
_MEMBERSHIP = np.array([[part in FIELDS[name] for name in SHARES] for part in COMPONENTS])


@dataclass(frozen=True, eq=False)
class Region:
    """Where all conditions have cells, and the cells that lie there."""

    grid: dec.Grid
    bandwidth: float
    level_set: Floats
    inside: Bools
    geometry: Geometry | None  # That of the pooled cells, so that all samples are measured alike.


def shared_region(flow: Flow, points: Floats, condition: Ints, settings: Settings) -> Region:
    """Intersect the conditions' domains, at a bandwidth that suits the sparsest of them."""
    clouds = [points[condition == c] for c in range(condition.max() + 1)]
    bandwidth = flow.bandwidth
    if settings.bandwidth is None:
        wanted = max(map(choose_bandwidth, clouds))
        bandwidth = min(max(bandwidth, wanted), _WIDEST * bandwidth)
    level_set = flow.level_set
    for cloud in clouds:
        raster = Raster(flow.grid, cloud, bandwidth)
        own = outline(raster, settings.coverage, len(cloud), bandwidth)[0]
        level_set = np.maximum(level_set, own)
    pooled = Raster(flow.grid, points, bandwidth)
    level_set = drop_islands(pooled, level_set)
    inside = pooled.at_cells(level_set) < 0
    return Region(flow.grid, bandwidth, level_set, inside, flow.geometry)


class SampleFields:
    """Each sample's decomposed field on a shared region, from the cells inside it.

    A sample's field is the pooled field plus the sample's smoothed residuals. That needs no
    condition labels, so permuting them is valid, and sparse samples get no extra smoothing bias.
    """

    def __init__(
        self, region: Region, points: Floats, vectors: Floats, sample: Ints, method: Method
    ) -> None:
        self._geometry = region.geometry
        self._domain = domain = build_domain(region.grid, region.level_set, region.geometry)
        pooled = rasterize(Raster(region.grid, points, region.bandwidth), domain, vectors)
        residuals = np.nan_to_num(vectors - domain.evaluate(pooled, points))
        forms = []
        for s in progress(range(sample.max() + 1), "Samples"):
            raster = Raster(region.grid, points[sample == s], region.bandwidth)
            forms.append(pooled + rasterize(raster, domain, residuals[sample == s], _PRIOR))
        self._forms = np.array(forms)
        parts, star = dec.decompose(domain, self._forms, method), domain.tangential.star(1)
        self._products = np.array([parts[name] @ (star @ parts[name].T) for name in COMPONENTS])

    def shares(self, members: Floats) -> Floats:
        """Return the `SHARES` of the mean field of each set of samples, marked 1 in a row.

        Only products of different samples count. A sample's product with itself holds its noise,
        which would give a condition with fewer cells other shares for that reason alone.
        """
        own = members @ np.einsum("css->sc", self._products)
        both = np.stack([((members @ p) * members).sum(axis=1) for p in self._products], axis=1)
        energies = np.maximum(both - own, 0)
        alone = (members.sum(axis=1) < 2) | (energies.sum(axis=1) == 0)
        energies[alone] = both[alone]
        return safe_divide(energies @ _MEMBERSHIP, energies.sum(axis=1, keepdims=True))

    def estimate(self, chosen: Bools) -> Floats:
        """Return the shares of some samples and their 95% jackknife limits, as three rows."""
        share, n = self.shares(chosen[None].astype(float))[0], int(np.count_nonzero(chosen))
        margin = np.full(len(SHARES), np.nan)
        if n > 1:
            without = self.shares(chosen - np.eye(len(chosen))[chosen])
            margin = special.stdtrit(n - 1, 0.975) * np.sqrt((n - 1) * without.var(axis=0))
        return np.asarray(np.clip([share, share - margin, share + margin], 0, 1))

    def test(self, condition: Ints, rng: np.random.Generator) -> tuple[Floats, Floats, float]:
        """Permute the samples' conditions. Return p-values, adjusted ones, and the least possible.

        The statistic is the variance of a share between conditions. Adjustment compares it with
        the largest statistic of any share in each permutation (Westfall and Young), which bounds
        the chance of any false alarm.
        """
        sizes = np.bincount(condition)
        ways = math.factorial(len(condition)) // math.prod(map(math.factorial, sizes.tolist()))
        if ways <= MAX_PERMUTATIONS:
            deals = np.array(list(_all_deals(sizes.tolist())))
            # Swapping two conditions of one size leaves the statistic as it is.
            least = math.prod(map(math.factorial, np.bincount(sizes).tolist())) / ways
        else:
            deals = rng.permuted(np.tile(condition, (MAX_PERMUTATIONS, 1)), axis=1)
            deals[0], least = condition, 1 / MAX_PERMUTATIONS
        null = self._spread(deals, sizes)
        observed = self._spread(condition[None], sizes) * (1 - 1e-9)
        adjusted = (null.max(axis=1, keepdims=True) >= observed).mean(axis=0)
        return (null >= observed).mean(axis=0), adjusted, least

    def _spread(self, deals: Ints, sizes: Ints) -> Floats:
        shares = np.array([self.shares((deals == c).astype(float)) for c in range(len(sizes))])
        centred = shares - np.average(shares, axis=0, weights=sizes)
        return np.asarray(np.average(centred**2, axis=0, weights=sizes))

    def difference(self, condition: Ints, points: Floats) -> Floats:
        """Return how far the conditions' flows lie apart at points, over the typical speed.

        For two conditions this is the length of their difference.
        """
        means = [self._forms[condition == c].mean(axis=0) for c in range(condition.max() + 1)]
        flows = np.array([self._domain.evaluate(form, points) for form in means])
        typical = np.sqrt(np.nanmean(self._squared_lengths(flows, points)))
        deviations = self._squared_lengths(flows - flows.mean(axis=0), points)
        variance = deviations.sum(axis=0) / (len(flows) - 1)
        return safe_divide(np.sqrt(2 * variance), typical)

    def _squared_lengths(self, flows: Floats, points: Floats) -> Floats:
        covectors = flows if self._geometry is None else lower(self._geometry.at(points)[0], flows)
        return np.asarray((flows * covectors).sum(axis=-1))


def _all_deals(sizes: list[int]) -> Iterator[Ints]:
    """Yield every way to give ``sizes[c]`` samples the condition c."""
    n = sum(sizes)
    if len(sizes) == 1:
        yield np.zeros(n, dtype=int)
        return
    for chosen in combinations(range(n), sizes[-1]):
        rest = np.delete(np.arange(n), chosen)
        for earlier in _all_deals(sizes[:-1]):
            deal = np.full(n, len(sizes) - 1)
            deal[rest] = earlier
            yield deal
