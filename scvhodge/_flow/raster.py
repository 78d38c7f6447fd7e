"""Kernel estimates on a grid, in time linear in the cells: bin first, then smooth."""

import copy
from functools import cached_property

import numpy as np
from scipy import ndimage

from scvhodge._types import Bools, Floats, Sparse
from scvhodge.dec import Grid

#: The ridge on local slopes, as a share of the kernel's variance and in cells. Without them, the
#: few cells at the rim would set a steep plane, and the field would run wild just beyond them.
_RIDGE, _RIDGE_CELLS = 0.1, 10.0
#: The variance, in squared grid steps, by which linear binning has already spread each cell.
_BINNING_VARIANCE = 1 / 6
#: The narrowest kernel, in grid steps. A narrower Gaussian would be a single tap.
_LEAST_WIDTH = 0.5
#: The kernel is cut off this many widths out, where it has fallen to 0.0003.
_CUTOFF = 4
#: Fewer cells than this under the kernel are rounding errors.
_NO_CELLS = 1e-6


class Raster:
    """Cells binned linearly on a grid, with a Gaussian kernel to smooth what they carry."""

    def __init__(self, grid: Grid, points: Floats, bandwidth: float) -> None:
        self.grid = grid
        #: From vertices to cells; its transpose bins.
        self.weights: Sparse = grid.interpolation(points)
        self.counts = self.bin(np.ones(len(points)))
        self._set_kernel(bandwidth)

    def _set_kernel(self, bandwidth: float) -> None:
        self.bandwidth = bandwidth
        variance = (bandwidth / self.grid.spacing) ** 2 - _BINNING_VARIANCE
        width = np.sqrt(max(variance, _LEAST_WIDTH**2))
        reach = int(_CUTOFF * width + 1)
        self._offsets = np.arange(-reach, reach + 1) / width
        self._kernel = np.exp(-(self._offsets**2) / 2)
        #: The number of vertices that one cell's kernel covers, at full height.
        self.kernel_volume = float(self._kernel.sum() ** self.grid.ndim)

    def narrowed(self, factor: float) -> "Raster":
        """Return the same binned cells under a kernel that is `factor` times as wide."""
        other = copy.copy(self)
        vars(other).pop("density", None)
        Raster._set_kernel(other, factor * self.bandwidth)
        return other

    def bin(self, values: Floats) -> Floats:
        """Add the cells' values up at the vertices."""
        return np.asarray(self.weights.T @ values).reshape(self.grid.shape + values.shape[1:])

    def at_cells(self, array: Floats) -> Floats:
        """Interpolate a grid array at the cells."""
        return np.asarray(
            self.weights @ array.reshape(self.grid.size, *array.shape[self.grid.ndim :])
        )

    def smooth(self, array: Floats, *axes: int) -> Floats:
        """Add up under the kernel, weighted by the offset along each of `axes`."""
        for axis in range(self.grid.ndim):
            taps = self._kernel * self._offsets ** axes.count(axis)
            array = ndimage.correlate1d(array, taps, axis=axis, mode="constant")
        return array

    @cached_property
    def density(self) -> Floats:
        """The cells under the kernel at each vertex. A lone cell peaks at about 1."""
        return self.smooth(self.counts)

    def regress(self, values: Floats, where: Bools, prior: float = 0) -> Floats:
        """Fit (n, k) values locally, at the vertices marked in `where`; NaN elsewhere.

        A local mean would flatten the field towards the rim, where cells lie on one side only,
        and add shear that the cells do not have. A local plane does not. `prior` adds that many
        cells with the value zero under each kernel.
        """
        axes = range(self.grid.ndim)
        where = where & (self.density + prior > _NO_CELLS)
        mass = (self.density[where] + prior)[:, None]
        centre = np.stack([self.smooth(self.counts, a)[where] for a in axes], axis=1) / mass
        spread = -centre[:, :, None] * centre[:, None, :]
        for a in axes:
            for b in range(a + 1):
                spread[:, a, b] += self.smooth(self.counts, a, b)[where] / mass[:, 0]
                spread[:, b, a] = spread[:, a, b]
        spread += (_RIDGE + _RIDGE_CELLS / mass)[:, :, None] * np.eye(self.grid.ndim)
        lever = np.linalg.solve(spread, centre[:, :, None])[:, :, 0]

        sums = self.bin(values)
        mean = self.smooth(sums)[where] / mass
        fitted = np.full(sums.shape, np.nan)
        fitted[where] = mean - sum(
            lever[:, [a]] * (self.smooth(sums, a)[where] / mass - centre[:, [a]] * mean)
            for a in axes
        )
        return fitted
