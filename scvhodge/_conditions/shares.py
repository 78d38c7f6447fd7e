"""The conditions' energy shares: estimates, intervals and tests, with samples as units.

`products` always holds the inner products of the samples' fields, for each of the `SHARES`.
"""

from functools import partial

import numpy as np
from scipy import special

from scvhodge._arrays import safe_divide
from scvhodge._conditions import welch
from scvhodge._conditions.permutations import Samples, leave_one_out, normalized
from scvhodge._conditions.sample_fields import cross_energy, plain_energy
from scvhodge._types import LEVEL, SHARES, SUMS, Floats, Ints

#: The places in `SHARES` of the two sums, each with those of its components.
_PARTS = {
    SHARES.index(name): [SHARES.index(part) for part in SUMS[name]]
    for name in ("gradient", "rotation")
}
_SUMS = list(_PARTS)
#: Smoothing alone moves a share by about this much between sparse and rich samples. A component
#: with almost no energy, and so almost no scatter, must not differ for that reason.
_LEAST_ERROR = 0.005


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
    """Return each share's p-value, and that p-value adjusted for testing all of them."""
    # At equal norms, a slow sample counts in a dealt mean as much as it does among its own kind.
    norms = np.sqrt(np.diag(products[_SUMS].sum(axis=0)))
    products = safe_divide(products, np.outer(norms, norms))
    return welch.pvalues(partial(_dealt_shares, products), samples, deals, _LEAST_ERROR)


def _dealt_shares(products: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Estimate the shares in some deals, with the samples' influence, as a `welch.Estimator`.

    A share is a ratio, and where noise swamps a flow its denominator is near zero. As in Fieller's
    test, the shares are therefore not cut off at 0 and 1, and their influence is taken about the
    share of all conditions together. Then the error grows as fast as the estimate strays.
    """
    energies = np.array([cross_energy(p, weights) for p in products])
    totals = energies[_SUMS].sum(axis=0)  # By condition and deal.
    common = safe_divide(energies.sum(axis=1, keepdims=True), totals.sum(axis=0))

    # How an energy changes with a sample's weight. This is a jackknife in closed form.
    own = np.einsum("css->cs", products)[:, None, None]
    has_others = weights.max(axis=-1, keepdims=True) < 1 / 2  # Any two are left without it.
    with_mean = weights @ products[:, None]  # By share, condition, deal and sample.
    slopes = 2 * np.where(
        has_others, safe_divide(with_mean - weights * own, 1 - 2 * weights), with_mean
    )
    influence = safe_divide(
        slopes - common[..., None] * slopes[_SUMS].sum(axis=0), totals[..., None]
    )
    influence -= (weights * influence).sum(axis=-1, keepdims=True)
    return safe_divide(energies, totals), (influence * (weights > 0)).sum(axis=1)
