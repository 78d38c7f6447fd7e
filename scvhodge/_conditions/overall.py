"""Whether conditions differ in the direction of their flow, and in its speed.

Each test must stay quiet when only the other's property differs. The samples are then not
exchangeable as they are, so each test first takes from them what it does not ask about. Both
divide by the scatter within conditions, so that a condition with fewer and noisier samples raises
no alarm.

`vectors` always has the samples' flows at some places, and `cells` the share of cells at each.
"""

from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from scvhodge._arrays import safe_divide, unit_vectors
from scvhodge._conditions.permutations import (
    Samples,
    leave_one_out,
    normalized,
    pvalue,
    variance_of_mean,
)
from scvhodge._conditions.sample_fields import cross_energy, plain_energy, without_own
from scvhodge._types import Floats, Ints


@dataclass(frozen=True)
class Contrast:
    """How much a condition differs from an earlier one, for the pair that differs most."""

    effect: float
    group: int
    reference: int


def widest_angle(vectors: Floats, cells: Floats, samples: Samples) -> Contrast:
    """Return the mean angle between two conditions' flows, in degrees."""
    headings = unit_vectors(np.tensordot(samples.means, vectors, axes=1))
    importance, contrasts = _importance(vectors, cells), []
    for reference, group in combinations(range(len(headings)), 2):
        cosines = (headings[reference] * headings[group]).sum(axis=1)
        angles = np.degrees(np.arccos(np.clip(cosines, -1, 1)))
        contrasts.append(Contrast(float(angles @ importance), group, reference))
    return max(contrasts, key=lambda contrast: contrast.effect)


def direction_pvalue(vectors: Floats, cells: Floats, samples: Samples, deals: Ints) -> float:
    """Test whether the conditions' flows point the same way at each place, at whatever speed."""
    statistic = partial(_disagreement, unit_vectors(vectors), _importance(vectors, cells), samples)
    return float(pvalue(samples.over_deals(statistic, deals)))


def _disagreement(
    headings: Floats, importance: Floats, samples: Samples, weights: Floats
) -> Floats:
    """Measure in each deal how far the conditions' mean headings are from parallel.

    Each condition is set against the others by the squared area that two means span. Products of
    different samples estimate that without bias, so it stays zero when noise shortens the mean of
    a slower condition. The area shrinks again past a right angle, where a second term takes over.
    """
    by_axis = np.ascontiguousarray(headings.transpose(2, 0, 1))[:, None]
    means = weights @ by_axis  # By axis, condition, deal and place.
    outer, squares = means[:, None] * means, weights**2
    own = squares @ (by_axis[:, None] * by_axis)
    signal = without_own(outer, own, squares.sum(axis=2, keepdims=True))

    areas = _squared_area(signal, _others(signal))
    opposition = np.minimum((means * _others(means)).sum(axis=0), 0)
    # For unit vectors this is sin² up to a right angle, and 1 + cos² from there to a reversal.
    apart = (areas + 2 * opposition**2).sum(axis=0) @ importance
    variances = _squared_area(outer - signal, _others(outer)) @ importance
    # As in Welch's statistic, the noise counts too. Each pair's area has come in twice.
    return safe_divide(apart + 2 * variances.sum(axis=0), samples.welch_limit(variances.T))


def _others(values: Floats) -> Floats:
    """Add up, for each condition, the values of all others. Deals and places come after it."""
    return np.asarray(values.sum(axis=-3, keepdims=True) - values)


def _squared_area(first: Floats, second: Floats) -> Floats:
    """Return |a|²|b|² - (a·b)² from the outer products aaᵀ and bbᵀ, on the first two axes."""
    return np.asarray(np.trace(first) * np.trace(second) - np.einsum("ab...,ab...", first, second))


def _importance(vectors: Floats, cells: Floats) -> Floats:
    """Weigh places by their cells and their speed: a flow at rest has no direction to compare."""
    return normalized(cells * np.linalg.norm(vectors, axis=2).mean(axis=0))


def speed_ratio(vectors: Floats, cells: Floats, samples: Samples) -> Contrast:
    """Return the ratio of two conditions' root mean square speeds."""
    speeds = np.maximum(samples.means @ _sample_speeds(_products(vectors, cells), samples), 0)
    order = np.argsort(speeds)
    reference, group = sorted([int(order[0]), int(order[-1])])
    ratio = speeds[group] / speeds[reference] if speeds[reference] > 0 else np.inf
    return Contrast(float(ratio), group, reference)


def speed_pvalue(vectors: Floats, cells: Floats, samples: Samples, deals: Ints) -> float:
    """Test whether the conditions' flows are equally fast, in whatever direction.

    It is the samples' speeds that are dealt, not their flows: opposite flows would cancel in a
    dealt mean. With two conditions the statistic is Welch's, or that of the paired t-test.
    """
    products = _products(vectors, cells)
    speeds = _sample_speeds(products, samples)
    # A change in speed is a factor, so a fast block must not count for more than a slow one.
    typical = samples.block_means(np.sqrt(np.diag(products)))
    relative = safe_divide(speeds - samples.block_means(speeds), typical)

    def moments(weights: Floats) -> tuple[Floats, Floats]:
        means = weights @ relative
        return means, variance_of_mean(weights, relative - means[..., None])

    def statistic(weights: Floats) -> Floats:
        means, variances = moments(weights)
        return np.asarray(means.var(axis=0) / samples.welch_limit(variances.T))

    dealt = float(pvalue(samples.over_deals(statistic, deals)))
    if len(samples.counts) > 1 or samples.is_balanced:
        return dealt
    # With a few noisy samples against many, dealing alone raises 6% to 7% false alarms.
    return max(dealt, samples.welch_pvalue(*moments(samples.means)))


def _products(vectors: Floats, cells: Floats) -> Floats:
    scaled = (vectors * np.sqrt(cells)[:, None]).reshape(len(vectors), -1)
    return np.asarray(scaled @ scaled.T)


def _speed(products: Floats, weights: Floats) -> Floats:
    """Estimate the speed of means of samples. Where noise swamps it, it can be negative."""
    energy = cross_energy(products, weights)
    return np.asarray(np.sign(energy) * np.sqrt(np.abs(energy)))


def _sample_speeds(products: Floats, samples: Samples) -> Floats:
    """Give each sample a speed without its noise, so that they average to its condition's.

    It is the jackknife pseudo-value of the sample's unit. Samples that share a unit differ from
    that by how far they lead it along their condition's flow.
    """
    speeds = np.empty(len(products))
    for condition, mean in enumerate(samples.means):
        members, weights = samples.units(condition)
        among = members @ products @ members.T
        whole, without = _speed(among, weights), _speed(among, leave_one_out(weights))
        influence = (1 - weights) / weights * (whole - without)
        of_unit = whole + influence - weights @ influence
        along = safe_divide(products @ mean, np.sqrt(plain_energy(products, mean)))
        own = samples.condition == condition
        speeds[own] = (along + (of_unit - members @ along) @ (members > 0))[own]
    return speeds
