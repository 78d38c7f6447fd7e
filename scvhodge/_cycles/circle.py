"""A closed curve through gene space, and the likeliest place of a cell on it."""

import numpy as np

from scvhodge._types import Complexes, Floats

#: The phases at which a curve is evaluated: every quarter of an hour, for a cycle of a day.
CIRCLE = np.linspace(0, 2 * np.pi, 96, endpoint=False)
#: The least variance of a standardized gene about the curve. It keeps data without noise from
#: dividing by zero.
_MIN_VARIANCE = 1e-3
#: The von Mises kernel that smooths the angles' crowding, about 20° wide.
_CONCENTRATION = 8
#: This many cells are placed at a time, which takes about 40 MB an array.
_CHUNK = 50_000


def fourier(angle: Floats, harmonics: int) -> Floats:
    """Return a constant, the cosines and the sines of some multiples of an angle, as columns."""
    multiples = np.outer(angle, np.arange(1, harmonics + 1))
    return np.column_stack([np.ones(len(angle)), np.cos(multiples), np.sin(multiples)])


def as_complex(columns: Floats) -> Complexes:
    """Return two columns as the real and the imaginary parts of one."""
    return np.asarray(columns[:, 0] + 1j * columns[:, 1])


def as_columns(places: Complexes) -> Floats:
    """Undo `as_complex`."""
    return np.column_stack([places.real, places.imag])


def least_squares(basis: Floats, values: Floats) -> Floats:
    """Fit columns of values by a few columns, leaving out what those hardly determine."""
    return np.asarray(np.linalg.lstsq(basis.T @ basis, basis.T @ values, rcond=1e-6)[0])


class Curve:
    """Fitted to standardized genes of cells at some angles. The genes scatter normally about it."""

    def __init__(
        self, angle: Floats, values: Floats, harmonics: int, ridge: float, *, crowding: bool = False
    ) -> None:
        """`ridge` is the share of the genes' mean variance that is added to each one's.

        With `crowding`, a cell is expected where the angles crowd, and otherwise anywhere.
        """
        self._harmonics = harmonics
        basis = fourier(angle, harmonics)
        self._coefficients = coefficients = least_squares(basis, values)
        curve = fourier(CIRCLE, harmonics) @ coefficients
        covariance = np.cov((values - basis @ coefficients).T)
        mean_variance = np.trace(covariance) / len(covariance)
        covariance += (ridge * mean_variance + _MIN_VARIANCE) * np.eye(len(covariance))
        # Up to a constant, the log likelihood of each place on the curve is linear in the genes.
        self._slopes = np.linalg.solve(covariance, curve.T)
        self._intercepts = -(curve * self._slopes.T).sum(axis=1) / 2
        if crowding:
            counts = np.histogram(angle % (2 * np.pi), np.append(CIRCLE, 2 * np.pi))[0]
            kernel = np.exp(_CONCENTRATION * np.cos(CIRCLE[:, None] - CIRCLE))
            self._intercepts += np.log(kernel @ counts)

    def at(self, angle: Floats) -> Floats:
        """Return the genes' values on the curve."""
        return np.asarray(fourier(angle, self._harmonics) @ self._coefficients)

    def place(self, values: Floats, prior: Complexes | None = None) -> Floats:
        """Return the cells' mean posterior angles.

        A cell's prior is a von Mises distribution, whose direction and concentration are the
        angle and the modulus of `prior`.
        """
        placed = np.empty(len(values))
        for start in range(0, len(values), _CHUNK):
            rows = slice(start, start + _CHUNK)
            logs = values[rows] @ self._slopes + self._intercepts
            if prior is not None:
                logs += np.outer(prior[rows], np.exp(-1j * CIRCLE)).real
            posterior = np.exp(logs - logs.max(axis=1, keepdims=True))
            placed[rows] = np.arctan2(posterior @ np.sin(CIRCLE), posterior @ np.cos(CIRCLE))
        return placed
