"""Whether conditions differ in the direction of their flow, and in its speed.

Each test must stay quiet when only the other's property differs. The samples are then not
exchangeable as they are, so each test first takes from them what it does not ask about. Both
divide by the scatter within conditions, so that a condition with fewer and noisier samples raises
no alarm.

`vectors` always has the samples' flows at some places, and `cells` the share of cells at each.
"""

from functools import partial
from itertools import combinations

import numpy as np

from scvhodge._arrays import safe_divide, unit_vectors
from scvhodge._conditions.permutations import Samples, normalized, pvalue
from scvhodge._conditions.sample_fields import without_own
from scvhodge._conditions.welch import Contrast, limit, ratio_pvalue, widest_ratio
from scvhodge._types import Floats, Ints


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
    between = apart + 2 * variances.sum(axis=0)
    if len(variances) > 2:
        # A sparse condition's noise sits in a few places, and so varies more than Welch's limit
        # allows among several conditions. All are therefore taken to be as noisy as the noisiest.
        variances = np.broadcast_to(variances.max(axis=0), variances.shape)
    return safe_divide(between, limit(variances.T, samples))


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
    norms, cosines = _norms_and_cosines(vectors, cells)
    return widest_ratio(norms * _signal(cosines, samples, samples.means), samples)


def speed_pvalue(vectors: Floats, cells: Floats, samples: Samples, deals: Ints) -> float:
    """Test whether the conditions' flows are equally fast, in whatever direction."""
    norms, cosines = _norms_and_cosines(vectors, cells)
    return ratio_pvalue(norms, samples, deals, partial(_signal, cosines, samples))


def _norms_and_cosines(vectors: Floats, cells: Floats) -> tuple[Floats, Floats]:
    scaled = (vectors * np.sqrt(cells)[:, None]).reshape(len(vectors), -1)
    units = unit_vectors(scaled)
    return np.linalg.norm(scaled, axis=1), units @ units.T


def _signal(cosines: Floats, samples: Samples, weights: Floats) -> Floats:
    """Return the part of each sample's norm that is no noise, in the conditions of the `weights`.

    Noise adds to a flow's norm, most where cells are few. The rest shows in the
    cosines with other samples of the condition: each is the product of two samples' such parts.
    Blocks may differ in their flow, so these witnesses come from the sample's own block if every
    block has some, and otherwise all from other blocks.
    """
    same_block = samples.block[:, None] == samples.block
    if len(samples.counts) == 1 or (samples.counts != 1).all():
        witnesses, peers = same_block & ~np.eye(len(cosines), dtype=bool), same_block
    else:
        witnesses, peers = ~same_block, np.ones_like(same_block)
    heard = weights @ witnesses
    agreement = np.where(heard > 0, safe_divide(weights @ (witnesses * cosines), heard), 1)
    usual = safe_divide((weights * agreement) @ peers, weights @ peers)
    signal = np.clip(safe_divide(agreement, np.sqrt(np.abs(usual))), -1, 1)
    return np.asarray((signal * (weights > 0)).sum(axis=0))
