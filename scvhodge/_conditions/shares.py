"""The conditions' energy shares: estimates, intervals and tests, with samples as units.

`products` always holds the inner products of the samples' fields, for each of the `SHARES`.
"""

from functools import partial

import numpy as np
from scipy import special

from scvhodge._arrays import safe_divide
from scvhodge._conditions.permutations import (
    LEVEL,
    Samples,
    leave_one_out,
    normalized,
    pvalue,
    variance_of_mean,
)
from scvhodge._conditions.sample_fields import cross_energy, plain_energy
from scvhodge._types import SHARES, SUMS, Floats, Ints

#: The places in `SHARES` of the two sums, each with those of its components.
_PARTS = {
    SHARES.index(name): [SHARES.index(part) for part in SUMS[name]]
    for name in ("gradient", "rotation")
}
_SUMS = list(_PARTS)


def shares(products: Floats, weights: Floats) -> Floats:
    """Return the `SHARES` of weighted means of samples, along a new last axis."""
    energies = np.stack([np.maximum(cross_energy(p, weights), 0) for p in products], axis=-1)
    noisy = np.stack([plain_energy(p, weights) for p in products], axis=-1)
    # Samples that agree in nothing leave no estimate but the one with their noise in it.
    found = np.empty_like(energies)
    found[..., _SUMS] = normalized(_unless_zero(energies[..., _SUMS], noisy[..., _SUMS]))
    # Without the rim, a sum's components are not quite orthogonal, so they divide its share.
    for whole, parts in _PARTS.items():
        split = normalized(_unless_zero(energies[..., parts], noisy[..., parts]))
        found[..., parts] = found[..., [whole]] * split
    return found


def _unless_zero(rows: Floats, fallback: Floats) -> Floats:
    return np.where(rows.any(axis=-1, keepdims=True), rows, fallback)


def estimate_shares(products: Floats, samples: Samples, condition: int) -> Floats:
    """Return a condition's shares and their 95% jackknife limits, as three rows."""
    members, weights = samples.units(condition)
    among = members @ products @ members.T
    share = shares(among, weights)
    below = above = np.full(len(share), np.nan)
    if len(weights) > 1:
        below, above = _margins(shares(among, leave_one_out(weights)))
    return np.asarray(np.clip([share, share - below, share + above], 0, 1))


def _margins(left_out: Floats) -> tuple[Floats, Floats]:
    """Return an interval's reach below and above, from the estimates without each unit in turn.

    Student's interval covers too seldom if the units are skewed, as the speeds of donors are: a
    few of them often lack the rare extreme one. The Edgeworth expansion has two terms for that.
    The first lengthens the side of the long tail, and the second both sides.
    """
    n, influence = len(left_out), left_out.mean(axis=0) - left_out
    spread = influence.std(axis=0)
    skewness = (safe_divide(influence, spread) ** 3).mean(axis=0)
    z, error = special.ndtri(1 - LEVEL / 2), np.sqrt(n - 1) * spread
    shift = skewness * (2 * z**2 + 1) / (6 * np.sqrt(n))
    widening = 1 + skewness**2 * (z**4 + 2 * z**2 - 3) / (18 * n)
    reach = widening * special.stdtrit(n - 1, 1 - LEVEL / 2)
    return error * (reach + np.maximum(-shift, 0)), error * (reach + np.maximum(shift, 0))


def share_pvalues(products: Floats, samples: Samples, deals: Ints) -> tuple[Floats, Floats]:
    """Return each share's p-value, and that p-value adjusted for testing all of them.

    The statistic is the variance of a share between conditions. Adjustment compares it with the
    largest statistic of any share in each deal (Westfall and Young), which bounds the chance of
    any false alarm. With unequal numbers of samples the statistic becomes Welch's, or a condition
    with fewer and noisier samples would seem to differ.
    """
    # At equal norms, a slow sample counts in a dealt mean as much as it does among its own kind.
    # Otherwise the deals would hide its noise, and slowing alone would seem to change the shares.
    norms = np.sqrt(np.diag(products[_SUMS].sum(axis=0)))
    products = safe_divide(products, np.outer(norms, norms))
    dealt = samples.over_deals(lambda weights: shares(products, weights.swapaxes(0, 1)), deals)
    if len(samples.counts) > 1:
        # Conditions that fill the blocks unequally differ in every deal. Only the excess counts.
        dealt -= dealt.mean(axis=0)
    sizes = samples.sizes
    deviations = dealt - np.average(dealt, axis=1, weights=sizes, keepdims=True)
    variance: Floats = np.average(deviations**2, axis=1, weights=sizes)  # By deal and share.
    if sizes.min() > 1 and not samples.is_balanced:
        limits = samples.over_deals(partial(_welch_limits, products, samples), deals)
        variance = safe_divide(variance, limits)
    return pvalue(variance), pvalue(variance, variance.max(axis=1, keepdims=True))


def _welch_limits(products: Floats, samples: Samples, weights: Floats) -> Floats:
    """Return the variance between conditions that their scatter allows, by deal and share."""
    own = np.einsum("css->cs", products)[:, None, None]
    if samples.sizes.min() > 2:  # Two samples less one leave no product of different samples.
        products, own = products * (1 - np.eye(products.shape[1])), np.zeros_like(own)
    with_mean = np.array([weights @ p for p in products])  # By share, condition, deal and sample.
    energies = (with_mean * weights).sum(axis=3, keepdims=True)
    # A jackknife in closed form, since it is needed in every deal.
    without = np.maximum(energies - 2 * weights * with_mean + weights**2 * own, 0)
    left_out = safe_divide(without, without[_SUMS].sum(axis=0))
    changes = left_out - (weights * left_out).sum(axis=3, keepdims=True)
    influence = changes * safe_divide(1 - weights, weights)
    return samples.welch_limit(variance_of_mean(weights, influence).transpose(2, 0, 1))
