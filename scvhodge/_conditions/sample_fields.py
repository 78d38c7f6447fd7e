"""Each sample's flow on the region that all conditions share."""

import numpy as np

from scvhodge import dec
from scvhodge._arrays import restrict, safe_divide
from scvhodge._conditions.shared_region import Region
from scvhodge._flow.fit import rasterize
from scvhodge._flow.geometry import build_domain, lower
from scvhodge._flow.raster import Raster
from scvhodge._masks import numbered
from scvhodge._report import progress
from scvhodge._types import SHARES, Floats, Ints, Method

#: Where a sample has no cells, its field falls back on the pooled one with this weight, in cells.
#: It is a lone cell's weight at three bandwidths. More would pull a sparse condition towards the
#: others, which `test_a_sparse_condition_keeps_its_own_share` holds.
_PRIOR = 0.01
#: How often a sample's residuals are smoothed. One pass flattens them near the rim, which also
#: pulls towards the pooled field; the second restores most of that.
_PASSES = 2
#: The same for the pooled field. What it left in the residuals, a rich sample would pick up and a
#: sparse one would not. Set on the pancreas with one condition thinned, where that read as a turn.
_POOLED_PASSES = 4
#: The places at which direction and speed are read. A cluster with 1% of the cells gets five.
_PROBES = 500


class SampleFields:
    """Each sample's field on a shared region, from the cells inside it.

    A sample's field is a multiple of the pooled field plus the sample's smoothed residuals. That
    needs no condition labels, so permuting them is valid, and sparse samples get no extra smoothing
    bias. Scaling one sample's velocities scales its field, and changes no other.
    """

    def __init__(self, region: Region, points: Floats, vectors: Floats, sample: Ints) -> None:
        self._region, self._points = region, points
        self._domain = domain = build_domain(region.grid, region.level_set, region.geometry)
        raster = Raster(region.grid, points, region.bandwidth)
        support = domain.tangential.vertices
        self._counts = raster.counts[support]
        self._sampler = restrict(raster.weights, numbered(support), len(self._counts))
        self._metric = None if region.geometry is None else region.geometry.at(points)[0]

        # A fast sample would otherwise stamp its own detail on the pooled field.
        speeds = np.sqrt(np.bincount(sample, self._dot(vectors, vectors)) / np.bincount(sample))
        levelled = safe_divide(vectors, speeds[sample, None])
        start = rasterize(raster, domain, levelled)[None]
        pooled = self._refined(start, levelled, np.zeros_like(sample), _POOLED_PASSES)

        # The detail that smoothing cannot see in a sample comes from the pooled field, and must
        # come at the sample's own speed. At any other it would read as a turn.
        along = np.nan_to_num(self._at_cells(pooled[0]))
        gains = safe_divide(
            np.bincount(sample, self._dot(along, vectors)),
            np.bincount(sample, self._dot(along, along)),
        )
        self._forms = self._refined(gains[:, None] * pooled, vectors, sample, _PASSES)

    def _refined(self, forms: Floats, vectors: Floats, owner: Ints, passes: int) -> Floats:
        """Add to each field the smoothed residuals of the cells that it owns, several times."""
        refined = []
        for number in progress(range(len(forms)), "Samples"):
            form, own = forms[number], np.flatnonzero(owner == number)
            raster = Raster(self._region.grid, self._points[own], self._region.bandwidth)
            sampler = self._sampler[own]
            for _ in range(passes):
                residuals = vectors[own] - sampler @ self._domain.vertex_vectors(form)
                form = form + rasterize(raster, self._domain, np.nan_to_num(residuals), _PRIOR)
            refined.append(form)
        return np.array(refined)

    def _at_cells(self, form: Floats) -> Floats:
        return np.asarray(self._sampler @ self._domain.vertex_vectors(form))

    def products(self, method: Method) -> Floats:
        """Return the inner products of the samples' `SHARES`, by share, sample and sample.

        The empty strip along the rim is left out. It would favour whatever is fastest at the
        rim, as a vortex is, by more than the width of a narrow interval.
        """
        support, parts = self._domain.tangential, dec.decompose(self._domain, self._forms, method)
        roots = np.sqrt(self._region.filled(self._points, support.centres(1)))
        trimmed = (parts[name] * roots for name in SHARES)
        return np.array([forms @ (support.star(1) @ forms.T) for forms in trimmed])

    def probes(self) -> tuple[Floats, Floats]:
        """Return the samples' vectors at vertices spread like the cells, and each one's weight.

        The vectors are indexed by sample, vertex and axis. Their axes are orthonormal in the
        metric, so that plain lengths and angles are the true ones.
        """
        cumulative = np.cumsum(self._counts) / self._counts.sum()
        drawn = np.searchsorted(cumulative, (np.arange(_PROBES) + 0.5) / _PROBES)
        vertices, repeats = np.unique(drawn, return_counts=True)
        vectors = self._domain.vertex_vectors(self._forms)[:, vertices]
        if self._domain.metric is not None:
            metric = self._domain.metric[self._domain.tangential.vertices][vertices]
            vectors = np.einsum("sva,vab->svb", vectors, np.linalg.cholesky(metric))
        return vectors, repeats / _PROBES

    def difference(self, means: Floats) -> Floats:
        """Return how far the conditions' flows lie apart at each cell, over the typical speed.

        `means` has each condition's weights of the samples. For two conditions the result is the
        length of their difference.
        """
        flows = np.array([self._at_cells(form) for form in means @ self._forms])
        typical = np.sqrt(np.nanmean(self._dot(flows, flows)))
        deviations = flows - flows.mean(axis=0)
        variance = self._dot(deviations, deviations).sum(axis=0) / (len(flows) - 1)
        return safe_divide(np.sqrt(2 * variance), typical)

    def _dot(self, first: Floats, second: Floats) -> Floats:
        """Return the inner products of vectors at the cells, in the metric."""
        covectors = second if self._metric is None else lower(self._metric, second)
        return np.asarray((first * covectors).sum(axis=-1))


def cross_energy(products: Floats, weights: Floats) -> Floats:
    """Estimate the energy of weighted means of samples, from the samples' inner products.

    Only products of different samples count. A sample's product with itself holds its noise,
    which would give a condition with fewer cells more energy for that reason alone. The weights
    add up to 1 along their last axis.
    """
    squares = weights**2
    return without_own(
        plain_energy(products, weights), squares @ np.diag(products), squares.sum(-1)
    )


def plain_energy(products: Floats, weights: Floats) -> Floats:
    """Return the energy of weighted means of samples, noise included."""
    return np.asarray(((weights @ products) * weights).sum(axis=-1))


def without_own(energy: Floats, own: Floats, own_weight: Floats) -> Floats:
    """Take the samples' products with themselves out of an energy. A lone sample keeps its own."""
    alone = own_weight >= 1
    scale = 1 / np.where(alone, 1, 1 - own_weight)
    return np.asarray(scale * energy - (scale * ~alone) * own)
