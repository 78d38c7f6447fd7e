"""Whether scores follow a cycle, and whether it runs through the cell cycle's stages."""

import numpy as np

from scvhodge._cycles.waves import fit_wave
from scvhodge._matrices.axes import centred
from scvhodge._types import Floats

#: A wave along the phase must explain this share of a score's variance, beyond chance, for the
#: score to follow the cycle. Below it, a slope of the score across the embedding would do.
_MIN_EXPLAINED = 0.05
#: The G2M score must peak at least this part of a turn from the S score's peak and from its
#: trough. Scores that merely rise and fall together, as where cells stop dividing, have no order.
_MIN_LAG = 1 / 24


def follows(score: Floats, phase: Floats) -> bool:
    """Tell whether a score rises and falls once a turn, by more than chance."""
    return not np.isnan(_crest(score, phase)[0])


def stage_order(scores: Floats, phase: Floats) -> tuple[float, bool]:
    """Return the part of a turn from the S score's crest to the G2M score's, from -1/2 to 1/2.

    It is NaN unless both follow the cycle. Also tell whether S clearly comes first.
    """
    (s_crest, s_error), (g2m_crest, g2m_error) = (_crest(score, phase) for score in scores.T)
    lag = float(np.angle(np.exp(1j * (g2m_crest - s_crest)))) / (2 * np.pi)
    margin = max(_MIN_LAG, 2 * np.hypot(s_error, g2m_error) / (2 * np.pi))
    return lag, bool(margin < lag < 0.5 - margin)


def _crest(score: Floats, phase: Floats) -> tuple[float, float]:
    """Return the phase of a score's wave and its standard error, or NaN if the wave is weak."""
    known = np.isfinite(score)
    n_cells = np.count_nonzero(known)
    if not n_cells:
        return np.nan, np.nan
    (explained,), (wave,) = fit_wave(centred(score[known, None]), phase[known])
    by_chance = -2 * np.log(1e-3) / n_cells  # A wave explains more of noise once in 1,000 times.
    if explained < _MIN_EXPLAINED + by_chance:
        return np.nan, np.nan
    return float(np.angle(wave)), float(np.sqrt(max(1 / explained - 1, 0) / n_cells))
