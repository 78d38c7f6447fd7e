"""Landmarks on a cycle: the cell cycle's stages, and the origin from which phase is counted."""

from dataclasses import replace

import numpy as np

from scvhodge._cycles.circle import CIRCLE, SECTORS, wrap
from scvhodge._cycles.cycle import Cycle
from scvhodge._cycles.waves import courses, fit_wave, peaks
from scvhodge._matrices.axes import centred
from scvhodge._report import logger, warn
from scvhodge._types import Bools, Floats, Ints

#: The stages of a dividing cell, in their order, and the names of the phases at which they start.
STAGES = ("G1", "S", "G2M")
BORDERS = ("g1_start", "s_start", "g2m_start")
#: The categories of the column of stages. G0 is for the cells that show no sign of division.
NAMES = ("G0", *STAGES)
#: A wave along the phase must explain this share of a score's variance, beyond chance, for the
#: score to follow the cycle. Below it, a slope of the score across the embedding would do.
_MIN_EXPLAINED = 0.05
#: A stage is on while its score is above this share of its range. It is more than half, since RNA
#: outlasts its stage, and was chosen with the simulated organs in view.
_HIGH = 0.6
#: The turns in which other tools give a position on a cycle: as a share, in radians, in hours, in
#: per cent and in degrees.
_TURNS = (1, 2 * np.pi, 24, 100, 360)
#: An angle's values span at least this much of its turn, and no more than all of it.
_LEAST_SPAN = 0.75
#: An angle agrees with the phase at least this well. A score that rises and falls reaches about
#: 0.3, and the same with the phase reversed.
_LEAST_AGREEMENT = 0.5


def stage_order(scores: Floats, phase: Floats) -> tuple[float, bool]:
    """Return the part of a turn from the S score's crest to the G2M score's, from -1/2 to 1/2.

    It is NaN unless both follow the cycle. Also tell whether S clearly comes first.
    """
    (s_crest, s_error), (g2m_crest, g2m_error) = (_crest(score, phase) for score in scores.T)
    lag = float(np.angle(np.exp(1j * (g2m_crest - s_crest)))) / (2 * np.pi)
    # The G2M score must peak at least a sector from the S score's peak and from its trough. Scores
    # that merely rise and fall together, as where cells stop dividing, have no order.
    margin = max(1 / SECTORS, 2 * np.hypot(s_error, g2m_error) / (2 * np.pi))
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


def from_origin(cycle: Cycle, number: int, name: str, score: Floats, peak: float | None) -> Cycle:
    """Turn a cycle so that phase 0 is the peak of a score, or its 0 if the score is an angle.

    A gene's `peak` is known from its wave, and stands, so that its ranking agrees.
    """
    phase, values = np.angle(cycle.places), score[cycle.cells]
    if peak is None:
        if (zero := _zero_of_angle(name, number, values, phase)) is not None:
            return cycle.starting_at(zero)
        known = np.isfinite(values)
        peak = peaks(centred(values[known, None]), phase[known])[0] if known.any() else np.nan
    if np.isnan(peak):
        warn(
            f"{name!r} is constant or missing on cycle {number}, so phase 0 stays where its "
            "cells crowd most. Choose an `origin` that rises and falls along the cycle."
        )
        return cycle
    if np.isnan(_crest(values, phase)[0]):
        warn(
            f"{name!r} has no clear peak on cycle {number}, so phase 0 may differ between "
            "runs. Choose an `origin` that rises and falls once along the cycle."
        )
    return cycle.starting_at(peak)


def from_mitosis(cycles: list[Cycle]) -> list[Cycle]:
    """Turn the cell cycle so that phase 0 is the start of G1. Other cycles have no mitosis."""
    if cycles and all(cycle.borders is None for cycle in cycles):
        warn(
            "No cycle is known to be the cell cycle, so phase 0 stays where cells crowd most. "
            '`origin="mitosis"` needs `markers` that peak in S and then in G2M.'
        )
    return [c if c.borders is None else c.starting_at(c.borders[0]) for c in cycles]


def _zero_of_angle(name: str, number: int, values: Floats, phase: Floats) -> float | None:
    """Return the phase at which some values are 0, if they go round once with it, or else None."""
    known = np.isfinite(values)
    if not known.any():
        return None
    span = np.ptp(values[known]).astype(np.float32)  # A whole turn may have been rounded.
    for turn in (turn for turn in _TURNS if _LEAST_SPAN * turn <= span <= np.float32(turn)):
        angle = 2 * np.pi * values[known] / turn
        along, against = (np.exp(1j * (phase[known] - way * angle)).mean() for way in (1, -1))
        best, other = sorted([along, against], key=abs, reverse=True)
        # Cells that crowd at one phase agree both ways, whatever the values are.
        if abs(best) < _LEAST_AGREEMENT or abs(other) > 0.75 * abs(best):
            continue
        logger.info("%r is taken as an angle, with %.3g to the turn.", name, turn)
        if abs(against) > abs(along):
            warn(
                f"{name!r} is an angle that runs against the flow on cycle {number}. Phase 0 is "
                "its 0, but the phase rises along the flow, and so falls as it rises."
            )
        return float(np.angle(best))
    return None
