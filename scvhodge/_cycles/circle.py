"""Angles, places in a plane, and waves along a turn."""

import numpy as np

from scvhodge._types import Complexes, Floats, Ints

#: The sectors of a turn, which divide into halves and thirds: an hour each, for a cycle of a day.
SECTORS = 24
#: The phases at which a curve is evaluated: every quarter of such an hour.
CIRCLE = np.linspace(0, 2 * np.pi, 4 * SECTORS, endpoint=False)
#: The harmonics of a gene's course round the turn. One cannot show a gene that rises slowly and
#: falls at once, and a third follows the noise of a few hundred cells.
HARMONICS = 2
#: The von Mises kernel by which angles are blurred. It is about 20° wide, like a phase's error.
_CONCENTRATION = 8


def wrap(angle: Floats) -> Floats:
    """Bring angles into [0, 2π)."""
    return angle % (2 * np.pi) % (2 * np.pi)  # A tiny negative angle rounds to 2π the first time.


def sector_of(places: Complexes) -> Ints:
    """Return the sector of the turn in which each place lies."""
    return np.asarray(np.floor(np.angle(places) / (2 * np.pi) * SECTORS).astype(int) % SECTORS)


def fourier(angle: Floats, harmonics: int = HARMONICS) -> Floats:
    """Return a constant, the cosines and the sines of some multiples of an angle, as columns."""
    multiples = np.outer(angle, np.arange(1, harmonics + 1))
    return np.column_stack([np.ones(len(angle)), np.cos(multiples), np.sin(multiples)])


def blurred(angle: Floats, steps: Floats) -> Floats:
    """Spread each angle over some steps of the turn, as a row that adds up to 1."""
    weights = np.exp(_CONCENTRATION * np.cos(angle[:, None] - steps))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), dtype=np.float32)


def as_complex(columns: Floats) -> Complexes:
    """Return two columns as the real and the imaginary parts of one."""
    return np.asarray(columns[:, 0] + 1j * columns[:, 1])


def as_columns(places: Complexes) -> Floats:
    """Undo `as_complex`."""
    return np.column_stack([places.real, places.imag])
