"""The likelihood of a cell's values: it rests, or it is at some step of a closed curve.

    values = baseline(kind) + noise                  with probability 1 - π(kind)
    values = baseline(kind) + curve(step) + noise    with probability π(kind) · crowding(step)

The baseline and the log odds of π are linear in the cell's kind, and the noise is normal with one
covariance. A posterior has a row for each cell and a column for each step, and what a row lacks
from 1 is the probability of rest. Expectation maximization fits all of it, and draws nothing.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from scvhodge._cycles.circle import CIRCLE, HARMONICS, blurred, fourier
from scvhodge._types import Floats

#: Half an hour each, for a cycle of a day.
STEPS = CIRCLE[::2]
WAVES = fourier(STEPS).astype(np.float32)
#: Marks the waves that make an ellipse: the constant, and the first cosine and sine.
IS_ELLIPSE = np.isin(np.arange(WAVES.shape[1]), [0, 1, 1 + HARMONICS])
_BLUR = blurred(STEPS, STEPS)
#: What steadies the genes' covariance, as a share of each variance. Few cells need more.
RIDGE = 0.1
#: A fit has settled once this share of the cycling cells, or less, moves in or out in a round.
#: Where G1 resembles rest, that would take many more rounds than are worth their time.
_SETTLED, MOST_ROUNDS = 1e-3, 15
#: The odds in favour of a doubtful cell. They outweigh a resting state that lies up to six
#: standard deviations off the curve. The pancreas's lies at four, and a simulated G0 at seven.
_BENEFIT_OF_DOUBT = np.exp(20)
#: A kind is parked if it has this share of what cycling kinds have on the far half of the turn.
_PARKED = 0.15


@dataclass(frozen=True, eq=False)
class Curve:
    """A closed curve through the values, beside the baselines at which cells rest."""

    #: Kinds x values, and waves x values.
    baselines: Floats
    coefficients: Floats
    #: The inverse covariance times the coefficients, as values x waves.
    filters: Floats

    @classmethod
    def fit(
        cls, values: Floats, kinds: Floats, posterior: Floats, *, rough: bool = False
    ) -> "Curve":
        """Regress the values on the kinds, and on the waves at the steps where cells may be.

        A `rough` curve is an ellipse, with independent noise in each value. It can learn nothing
        subtle from a poor posterior.
        """
        cycling = posterior.sum(axis=1)
        n_cycling = max(cycling.sum(), 1)
        # Genes that are off vary little, so many resting cells must not set the covariance alone.
        weights = cycling + (1 - cycling) * n_cycling / max(len(values) - n_cycling, n_cycling)
        at_steps = WAVES * IS_ELLIPSE if rough else WAVES
        waves, weighted = posterior @ at_steps, kinds * weights[:, None]
        squares = at_steps.T * posterior.sum(axis=0) @ at_steps
        normal = np.block([[weighted.T @ kinds, kinds.T @ waves], [waves.T @ kinds, squares]])
        sums = np.hstack([weighted, waves]).T @ values
        solution = np.linalg.lstsq(normal.astype(float), sums, rcond=1e-6)[0]

        total = values.T * weights @ values / weights.sum()
        covariance = total - sums.T @ solution / weights.sum()
        ridge = RIDGE + len(covariance) / n_cycling
        kept = 0 if rough else 1 / (1 + ridge)
        # A trace of all the variance keeps values without noise from dividing by zero.
        floor = 1e-3 * np.diag(total) + np.finfo(np.float32).tiny
        covariance = kept * covariance + np.diag((1 - kept) * np.diag(covariance) + floor)
        baselines, coefficients = np.split(solution, [kinds.shape[1]])
        filters = np.linalg.solve(covariance, coefficients.T)
        return cls(*(part.astype(np.float32) for part in (baselines, coefficients, filters)))

    def filtered(self, values: Floats, kinds: Floats) -> Floats:
        """Reduce each cell to one number for each wave, on which its likelihoods depend.

        The last values may be left out, and their part added later.
        """
        return np.asarray(
            values @ self.filters[: values.shape[1]] - kinds @ (self.baselines @ self.filters)
        )

    def log_ratios(self, filtered: Floats) -> Floats:
        """Return the log of each step's likelihood over that of rest."""
        squares = np.einsum("sa,ab,sb->s", WAVES, self.coefficients @ self.filters, WAVES)
        return np.asarray(filtered @ WAVES.T - squares / 2)


@dataclass(frozen=True, eq=False)
class Mixture:
    """A curve, with how likely each kind of cell is to be on it, and where."""

    curve: Curve
    #: The kinds times these are the log odds that a cell cycles.
    odds: Floats
    crowding: Floats

    def posterior(self, filtered: Floats, log_odds: Floats) -> Floats:
        """Return the probability of each step, from filtered values and the kind's log odds."""
        logs = self.curve.log_ratios(filtered) + np.log(self.crowding) + log_odds[:, None]
        largest = np.maximum(logs.max(axis=1, keepdims=True), 0)
        odds = _exp(logs - largest)
        return np.asarray(odds / (odds.sum(axis=1, keepdims=True) + _exp(-largest)))


def fit_mixture(
    values: Floats, kinds: Floats, posterior: Floats, rounds: int, *, rough: bool = False
) -> tuple[Mixture, Floats]:
    """Improve on a posterior for some rounds, or until it settles. The first kind is constant."""
    odds = np.zeros(kinds.shape[1], dtype=np.float32)
    for _ in range(rounds):
        cycling = posterior.sum(axis=1)
        curve = Curve.fit(values, kinds, posterior, rough=rough)
        odds = _fit_odds(kinds, cycling, odds)
        mixture = Mixture(curve, odds, _crowding(posterior))
        posterior = mixture.posterior(curve.filtered(values, kinds), kinds @ odds)
        if np.abs(posterior.sum(axis=1) - cycling).sum() <= _SETTLED * cycling.sum():
            break
    return mixture, posterior


def with_benefit_of_doubt(posterior: Floats, kinds: Floats, weight: float = 1) -> Floats:
    """Move cells from rest into the cycle, if their kind mostly cycles and their values allow it.

    Where G1 resembles rest, the likelihood hardly tells them apart, and a fit stays near its start.
    From this one, G1 cells go with their dividing sisters whatever proposed the cycle.
    """
    cycling = posterior.sum(axis=1).clip(max=1)
    odds = _fit_odds(kinds, cycling, np.zeros(kinds.shape[1], dtype=np.float32))
    factor = np.where(kinds @ odds > 0, _BENEFIT_OF_DOUBT**weight, 1).astype(np.float32)
    return np.asarray(posterior * (factor / (factor * cycling + 1 - cycling))[:, None])


def without_parked(posterior: Floats, kinds: Floats) -> Floats:
    """Put to rest the kinds of cells that sit where the cycle crowds, and never go round.

    A curve can bend towards a neighbouring type, which then seems to wait in G1.
    """
    is_far = np.cos(STEPS - np.angle(posterior.sum(axis=0) @ np.exp(1j * STEPS))) < 0
    far = posterior[:, is_far].sum(axis=1)
    share = special.expit(kinds @ _fit_odds(kinds, far, np.zeros_like(kinds[0])))
    is_parked = share * far.sum() < _PARKED * (share @ far)
    return np.asarray(posterior * ~(is_parked[:, None] & ~is_far))


def without_rest(values: Floats, kinds: Floats, posterior: Floats) -> Mixture:
    """Return the mixture in which every cell cycles."""
    posterior = posterior / posterior.sum(axis=1, keepdims=True)
    certain = np.zeros(kinds.shape[1], dtype=np.float32)
    certain[0] = np.finfo(np.float16).max
    return Mixture(Curve.fit(values, kinds, posterior), certain, _crowding(posterior))


def _crowding(posterior: Floats) -> Floats:
    """Return the share of the cycling cells at each step. One more at each leaves none empty."""
    counts = (posterior.sum(axis=0) + 1) @ _BLUR
    return np.asarray(counts / counts.sum())


def _fit_odds(kinds: Floats, shares: Floats, start: Floats) -> Floats:
    """Regress shares on the kinds, by Newton's method for log odds with a standard normal prior."""
    slopes = start
    for _ in range(MOST_ROUNDS):
        expected = special.expit(kinds @ slopes)
        curvature = kinds.T * (expected * (1 - expected)) @ kinds + np.eye(len(slopes))
        step = np.linalg.solve(curvature, kinds.T @ (shares - expected) - slopes)
        slopes = slopes + step.astype(np.float32)
        if step @ curvature @ step < 1:  # It has moved by less than a standard error.
            break
    return slopes


def _exp(logs: Floats) -> Floats:
    """Stop short of the tiniest numbers, with which processors compute very slowly."""
    return np.asarray(np.exp(np.maximum(logs, np.log(np.finfo(np.float32).tiny) / 2)))
