"""Where a score peaks on a cycle, and whether a cycle runs through the cell cycle's stages."""

import numpy as np

from scvhodge._cycles.phase import periodicity
from scvhodge._types import Floats

#: A wave along the phase must explain this share of a score's variance, beyond chance, for the
#: score to follow the cycle. Below it, a slope of the score across the embedding would do.
_MIN_EXPLAINED = 0.05
#: A wave explains more than this over n of the variance of noise once in 1,000 times.
_BY_CHANCE = -2 * np.log(1e-3)
#: The G2M score must peak at least this part of a turn from the S score's peak and from its
#: trough. Scores that merely rise and fall together, as where cells stop dividing, have no order.
_MIN_LAG = 1 / 24


def peak(score: Floats, phase: Floats) -> float:
    """Return the phase at which a score peaks, as genes' peaks are found. NaN if it is constant."""
    return float(periodicity(score[:, None], np.arange(len(score)), phase)[1, 0])


def follows(score: Floats, phase: Floats) -> bool:
    """Tell whether a score rises and falls once a turn, by more than chance."""
    return not np.isnan(_wave(score, phase)[0])


def stage_order(s_score: Floats, g2m_score: Floats, phase: Floats) -> tuple[float, bool]:
    """Return the part of a turn from the S score's peak to the G2M score's, from -1/2 to 1/2.

    It is NaN unless both follow the cycle. Also tell whether S clearly comes first.
    """
    (s_peak, s_error), (g2m_peak, g2m_error) = _wave(s_score, phase), _wave(g2m_score, phase)
    lag = float(np.angle(np.exp(1j * (g2m_peak - s_peak)))) / (2 * np.pi)
    margin = max(_MIN_LAG, 2 * np.hypot(s_error, g2m_error) / (2 * np.pi))
    return lag, bool(margin < lag < 0.5 - margin)


def _wave(score: Floats, phase: Floats) -> tuple[float, float]:
    """Fit a cosine to a score. Return its peak's phase and standard error, or NaN if it is weak."""
    known = np.isfinite(score)
    score, phase, n = score[known], phase[known], np.count_nonzero(known)
    if n <= _BY_CHANCE or not np.ptp(score) > 0:
        return np.nan, np.nan
    basis = np.column_stack([np.ones(n), np.cos(phase), np.sin(phase)])
    coefficients = np.linalg.lstsq(basis, score, rcond=None)[0]
    noise = np.var(score - basis @ coefficients)
    if 1 - noise / score.var() < _MIN_EXPLAINED + _BY_CHANCE / n:
        return np.nan, np.nan
    wave = complex(*coefficients[1:])
    return float(np.angle(wave)), float(np.sqrt(2 * noise / n) / abs(wave))
