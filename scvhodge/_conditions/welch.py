"""Testing whether an estimate differs between conditions, whose samples may be unequally noisy.

Dealing the conditions anew is exact only for samples that are alike in every way. A condition with
fewer cells or a slower flow has noisier samples, although what is tested may be the same. So the
statistic is Welch's, and a p-value is the larger of the dealt one and that of normal theory.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import special

from scvhodge._arrays import safe_divide
from scvhodge._conditions.permutations import Samples, pvalue
from scvhodge._types import LEVEL, Floats, Ints

#: From the `Samples.weights` of some deals, this gives the estimates by quantity, condition and
#: deal, and each sample's influence on its condition's estimate, by quantity, deal and sample.
#: It is called anew in each deal, so nothing that is dealt has seen the true labels.
Estimator: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]

#: Samples that agree perfectly must make a difference certain, not undefined. Variances here are of
#: quantities near 1, so this is above their rounding error and below any real scatter.
_LEAST_VARIANCE = 1e-14
#: Blocks and conditions are fitted in turn. One sweep is exact if all blocks hold the conditions
#: alike, and otherwise each leaves a fraction of what the last one left.
_SWEEPS = 6


@dataclass(frozen=True)
class Contrast:
    """How much a condition differs from an earlier one, for the pair that differs most."""

    effect: float
    group: int
    reference: int


def pvalues(
    estimator: Estimator, samples: Samples, deals: Ints, least_error: float = 0
) -> tuple[Floats, Floats]:
    """Return each quantity's p-value, and that p-value adjusted for testing all of them.

    Adjustment compares a statistic with the largest of any quantity in each deal (Westfall and
    Young). No condition's estimate is taken to be surer than `least_error`.
    """

    def moments(weights: Floats) -> Floats:
        estimates, influence = estimator(weights)
        squares, scatter = weights**2, _residuals(influence, weights, samples)[:, None] ** 2
        variances = safe_divide((squares * scatter).sum(axis=-1), 1 - squares.sum(axis=-1))
        return np.stack([estimates, variances + least_error**2]).transpose(3, 0, 1, 2)

    # Each is indexed by deal, quantity and condition.
    estimates, variances = samples.over_deals(moments, deals).swapaxes(0, 1)
    if not samples.counts.all():
        # Conditions that lie in different blocks differ in every deal. Only the excess counts.
        estimates = estimates - np.median(estimates, axis=0)
    between = estimates.var(axis=-1, ddof=1)
    statistics = between / limit(variances, samples)

    n_conditions = len(samples.sizes)
    total, freedom = _satterthwaite(variances[0], samples)
    by_theory = special.fdtrc(n_conditions - 1, freedom, between[0] / (total / n_conditions))
    if _residual_freedom(samples) < 1:
        by_theory = np.zeros_like(by_theory)
    adjusted = pvalue(statistics, statistics.max(axis=1, keepdims=True))
    return np.maximum(pvalue(statistics), by_theory), np.maximum(adjusted, by_theory)


def _residuals(values: Floats, weights: Floats, samples: Samples) -> Floats:
    """Take the effects of blocks and of conditions out of values by quantity, deal and sample."""
    members = weights > 0
    for _ in range(1 if len(samples.counts) == 1 else _SWEEPS):
        values = values - samples.block_means(values)
        means = np.einsum("cds,qds->qcd", weights, values)
        values = values - np.einsum("cds,qcd->qds", members, means)
    return values


def limit(variances: Floats, samples: Samples) -> Floats:
    """Return, up to a factor, the variance between conditions that Welch's test allows.

    `variances` has those of the conditions' means along its last axis.
    """
    total, freedom = _satterthwaite(variances, samples)
    return np.asarray(total * special.fdtri(len(samples.sizes) - 1, freedom, 1 - LEVEL))


def _residual_freedom(samples: Samples) -> int:
    n_blocks, n_conditions = samples.counts.shape
    return int(len(samples.block) - n_blocks - n_conditions + 1)


def _satterthwaite(variances: Floats, samples: Samples) -> tuple[Floats, Floats]:
    """Return the sum of the conditions' variances, and its degrees of freedom.

    The blocks' means have taken part of the scatter, and as much of the freedom. For pairs,
    allowing for that gives the paired t-test.
    """
    sizes = samples.sizes
    left = max(_residual_freedom(samples), 1) / max((sizes - 1).sum(), 1)
    total = variances.sum(axis=-1) + _LEAST_VARIANCE
    uncertainty = (variances**2 / np.maximum(sizes - 1, 1)).sum(axis=-1)
    return total / left, np.maximum(left * safe_divide(total**2, uncertainty), 1)


def widest_ratio(amounts: Floats, samples: Samples) -> Contrast:
    """Return the ratio of two conditions' mean amounts. It is NaN if neither has any."""
    means = np.maximum(samples.means @ amounts, 0)
    order = np.argsort(means)
    reference, group = sorted([int(order[0]), int(order[-1])])
    with np.errstate(divide="ignore", invalid="ignore"):
        return Contrast(float(means[group] / means[reference]), group, reference)


def ratio_pvalue(
    sizes: Floats, samples: Samples, deals: Ints, kept: Callable[[Floats], Floats] | None = None
) -> float:
    """Test an amount of each sample that changes by factors, such as a speed.

    The amounts are the `sizes`, or the part of them that is `kept` under a deal's weights.
    """
    # A block with large amounts must not count for more than another.
    scaled = safe_divide(sizes, samples.block_means(np.abs(sizes)))

    def estimator(weights: Floats) -> tuple[Floats, Floats]:
        amounts = scaled * (np.ones(weights.shape[1:]) if kept is None else kept(weights))
        relative = amounts - samples.block_means(amounts)
        return (weights * relative).sum(axis=-1)[None], relative[None]

    return float(pvalues(estimator, samples, deals)[0][0])
