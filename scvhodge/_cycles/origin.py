"""Counting a cycle's phase from where the user wants it to begin."""

import numpy as np

from scvhodge._cycles.cycle import Cycle
from scvhodge._cycles.stages import crest
from scvhodge._cycles.waves import peaks
from scvhodge._matrices.axes import centred
from scvhodge._report import logger, warn
from scvhodge._types import Floats

#: The turns in which other tools give a position on a cycle: as a share, in radians, in hours, in
#: per cent and in degrees.
_TURNS = (1, 2 * np.pi, 24, 100, 360)
#: An angle's values span at least this much of its turn, and no more than all of it.
_LEAST_SPAN = 0.75
#: An angle agrees with the phase at least this well. A score that rises and falls reaches about
#: 0.3, and the same with the phase reversed.
_LEAST_AGREEMENT = 0.5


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
    if np.isnan(crest(values, phase)[0]):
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
