"""Smooth curves of expression along a lineage or a cycle, for each fate.

A curve is a local linear regression with a Gaussian kernel. Unlike a local mean, it does not
flatten a gene that still rises where the lineage ends.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scvhodge._arrays import safe_divide
from scvhodge._types import Bools, Floats

#: The points of a curve. Cells are binned to them, which is fine against any useful width.
POINTS = 200
#: The kernel's standard deviation, as a share of the whole course. It keeps 95% of the height of
#: a wave that fills the course once, and 82% of one that fills it twice.
WIDTH = 0.05
#: The ridge on the slope, in squared widths. It steadies a fit to cells that all share one time.
_RIDGE = 0.01
#: A curve is left out where the kernel holds less than this weight, in cells.
_LEAST_WEIGHT = 1.0
#: A fate's curve stops with the cells that have this share of its highest probability.
_COMMITTED = 0.9
#: The share of cells at each end of a course that are too few to fit.
_STRAGGLERS = 0.005


@dataclass(frozen=True)
class Trend:
    """Some genes' curves along one course."""

    places: Floats
    curves: Floats  # Places x genes; NaN where there are no cells.


def on_course(time: Floats, probability: Floats) -> Bools:
    """Mark the cells that may be on the way to a fate, without the stragglers at both ends.

    The way stops where the fate's own cells do. Later cells belong to other fates, however little
    else there is to fit.
    """
    counted = np.isfinite(time) & (probability > 0)
    if not counted.any():
        return counted
    times, weights = time[counted], probability[counted]
    start = np.quantile(times, _STRAGGLERS, weights=weights, method="inverted_cdf")
    committed = times[weights >= _COMMITTED * weights.max()]
    stop = np.quantile(committed, 1 - _STRAGGLERS, method="higher")
    return np.asarray(counted & (time >= start) & (time <= stop))


def along_time(
    values: Floats, time: Floats, probability: Floats | None = None, group: Bools | None = None
) -> Trend:
    """Fit cells x genes along time, with each cell weighted by its probability of one fate.

    The curves of a `group` of the cells have the same places as those of all.
    """
    weights = np.ones(len(time)) if probability is None else probability
    counted = on_course(time, weights)
    if not counted.any():
        return Trend(np.zeros(0), np.zeros((0, values.shape[1])))
    start, stop = time[counted].min(), time[counted].max()
    if group is not None:
        counted &= group
    course = safe_divide(time[counted] - start, stop - start)
    return Trend(
        np.linspace(start, stop, POINTS), smooth(values[counted], course, weights[counted])
    )


def along_phase(values: Floats, phase: Floats, group: Bools | None = None) -> Trend:
    """Fit cells x genes round a cycle, so that the curves end where they begin."""
    counted = np.isfinite(phase) if group is None else np.isfinite(phase) & group
    curves = smooth(values[counted], phase[counted] / (2 * np.pi), cyclic=True)
    return Trend(np.linspace(0, 2 * np.pi, POINTS), curves)


def smooth(
    values: Floats,
    course: Floats,
    weights: Floats | None = None,
    *,
    cyclic: bool = False,
    width: float = WIDTH,
) -> Floats:
    """Fit cells x genes at `POINTS` even places from 0 to 1. Missing values are left out."""
    weights = np.ones(len(course)) if weights is None else weights
    bins = np.rint(course * (POINTS - 1)).astype(int)
    binning = sparse.csr_array((weights, (bins, np.arange(len(bins)))), (POINTS, len(bins)))
    known = np.isfinite(values)
    counts, sums = binning @ known.astype(float), binning @ np.where(known, values, 0)

    places = np.linspace(0, 1, POINTS)
    offsets = places - places[:, None]
    if cyclic:
        offsets = (offsets + 0.5) % 1 - 0.5
    offsets = offsets / width
    kernel = np.exp(-(offsets**2) / 2)
    mass = kernel @ counts
    mean = safe_divide(kernel @ sums, mass)
    centre = safe_divide((kernel * offsets) @ counts, mass)
    variance = safe_divide((kernel * offsets**2) @ counts, mass) - centre**2
    covariance = safe_divide((kernel * offsets) @ sums, mass) - centre * mean
    curves = mean - centre * covariance / (variance + _RIDGE)

    # A line can overshoot at the edge of the cells, and must not give negative counts there.
    lowest = values.min(axis=0, where=known, initial=np.inf)
    highest = values.max(axis=0, where=known, initial=-np.inf)
    near_cells = (np.abs(offsets) <= 1) @ counts > 0
    return np.where(near_cells & (mass >= _LEAST_WEIGHT), np.clip(curves, lowest, highest), np.nan)
