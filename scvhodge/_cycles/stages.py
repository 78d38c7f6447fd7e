"""Whether a cycle runs through the cell cycle's stages, and where each of them starts."""

from dataclasses import replace

import numpy as np

from scvhodge._cycles.circle import CIRCLE, SECTORS, wrap
from scvhodge._cycles.cycle import Cycle
from scvhodge._cycles.waves import courses, fit_wave
from scvhodge._matrices.axes import centred
from scvhodge._types import Bools, Floats, Ints

#: The stages of a dividing cell, in their order, and the names of the phases at which they start.
STAGES = ("G1", "S", "G2M")
BORDERS = ("g1_start", "s_start", "g2m_start")
#: A wave along the phase must explain this share of a score's variance, beyond chance, for the
#: score to follow the cycle. Below it, a slope of the score across the embedding would do.
_MIN_EXPLAINED = 0.05
#: The G2M score must peak at least a sector of the turn from the S score's peak and from its
#: trough. Scores that merely rise and fall together, as where cells stop dividing, have no order.
_MIN_LAG = 1 / SECTORS
#: A stage is on while its score is above this share of its range. It is more than half, since RNA
#: outlasts its stage, and was chosen with the simulated organs in view.
_HIGH = 0.6


def stage_order(scores: Floats, phase: Floats) -> tuple[float, bool]:
    """Return the part of a turn from the S score's crest to the G2M score's, from -1/2 to 1/2.

    It is NaN unless both follow the cycle. Also tell whether S clearly comes first.
    """
    (s_crest, s_error), (g2m_crest, g2m_error) = (crest(score, phase) for score in scores.T)
    lag = float(np.angle(np.exp(1j * (g2m_crest - s_crest)))) / (2 * np.pi)
    margin = max(_MIN_LAG, 2 * np.hypot(s_error, g2m_error) / (2 * np.pi))
    return lag, bool(margin < lag < 0.5 - margin)


def with_stages(cycles: list[Cycle], scores: Floats | None) -> list[Cycle]:
    """Give the cell cycle its stages' borders. It is the first that passes S and then G2M."""
    if scores is None:
        return cycles
    for number, cycle in enumerate(cycles):
        own, phase = scores[cycle.cells], np.angle(cycle.places)
        if stage_order(own, phase)[1]:
            staged = replace(cycle, borders=_borders(own, phase))
            return [*cycles[:number], staged, *cycles[number + 1 :]]
    return cycles


def stage_of(phase: Floats, borders: Floats) -> Ints:
    """Return each phase's place in `STAGES`: that of the border which it has passed last."""
    return np.asarray(wrap(phase[:, None] - borders).argmin(axis=1))


def _borders(scores: Floats, phase: Floats) -> Floats:
    """Cut the turn where each score, on its course from 0 to 1, is high and the higher."""
    curves = courses(centred(scores), phase)
    s, g2m = ((curves - curves.min(axis=0)) / np.ptp(curves, axis=0)).T
    s_first, _ = _stretch(s >= np.maximum(g2m, _HIGH), int(s.argmax()))
    g2m_first, g2m_last = _stretch(g2m >= np.maximum(s, _HIGH), int(g2m.argmax()))
    # G1 starts between two steps, so that it keeps a place even if S follows at once.
    return wrap(CIRCLE[1] * np.array([g2m_last + 0.5, s_first, g2m_first]))


def _stretch(is_on: Bools, peak: int) -> tuple[int, int]:
    """Return the first and the last step of the unbroken stretch round a peak."""
    from_peak = np.roll(is_on, -peak)
    return peak - int(from_peak[::-1].argmin()), peak + int(from_peak.argmin()) - 1


def crest(score: Floats, phase: Floats) -> tuple[float, float]:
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
