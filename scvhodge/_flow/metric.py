"""The geometry of expression space on a grid, and the velocity field in it.

The gradient is the potential φ that makes Σ |v - g⁻¹dφ|² least over the cells, in the metric g.
That sum needs only the cells' density ρ, their g⁻¹ and their arrows v, so those three are averaged
under one kernel. A gradient then stays a gradient, and a flow that moves no cells in or out of any
place stays a rotation, whatever the picture does to them.
"""

import numpy as np

from scvhodge._flow.geometry import Geometry, kept_vertices
from scvhodge._flow.outline import Cover
from scvhodge._flow.surface import Surface
from scvhodge._types import Floats

#: The kernel's width in bandwidths. The surface is smooth already, and a wider kernel lets
#: the pancreas's pseudotimes differ more between embeddings; a narrower one costs planted shares.
_NARROW = 0.5
#: The share of the kernel that keeps the full width, to reach across the domain's sparse parts.
_WIDE_SHARE = 0.05
#: The cells that stand in where no kernel reaches, as a share of a lone cell's peak.
_STAND_IN = 1e-4
#: A place counts half at this overlap. Nine in ten cells of the pancreas's embeddings, and of
#: simulated trees in UMAP, stay well below it; folded branches in a PCA reach several times it.
HALVING_OVERLAP = 0.1


def measure(covered: Cover, surface: Surface) -> tuple[Geometry, Floats, Floats]:
    """Spread the surface over the grid: its geometry, and at each vertex its field and overlap."""
    raster, inside = covered.raster, covered.inside
    narrow, ndim = raster.narrowed(_NARROW), raster.grid.ndim
    kept = kept_vertices(covered.level_set)

    def total(values: Floats) -> Floats:
        sums = raster.bin(np.where(inside[:, None], values.reshape(len(inside), -1), 0))
        close = narrow.smooth(sums) * raster.kernel_volume / narrow.kernel_volume
        return (1 - _WIDE_SHARE) * close + _WIDE_SHARE * raster.smooth(sums)

    density = total(np.ones(len(inside))) + _STAND_IN
    field = total(surface.smooth_arrows) / density
    # An average flattens the field at the rim. Averaging what it missed puts most of that back.
    field += total(surface.smooth_arrows - raster.at_cells(field)) / density
    overlap = np.maximum(total(surface.overlap) / density, 0)[..., 0]
    typical = surface.inverse_metric[inside].mean(axis=0).ravel()
    inverse = ((total(surface.inverse_metric) + _STAND_IN * typical) / density)[kept]
    metric = np.linalg.inv(inverse.reshape(-1, ndim, ndim))

    # Each cell counts once, so the weight is the number of cells in a unit of the metric's volume.
    weight = density[kept][:, 0] / np.sqrt(np.linalg.det(metric))
    weight /= np.exp(np.average(np.log(weight), weights=density[kept][:, 0]))
    weight /= 1 + (overlap[kept] / HALVING_OVERLAP) ** 2
    return Geometry.spread(raster.grid, kept, metric, weight), field, overlap
