"""The axes along which cells vary most, and what some axes explain of others."""

import numpy as np
from scipy import linalg

from scvhodge._arrays import safe_divide
from scvhodge._types import Floats, Ints


def centre(values: Floats) -> Floats:
    """Take each column's mean from it in place, and return the means. What is unknown becomes 0."""
    means = values.mean(axis=0, dtype=float).astype(values.dtype)
    if np.isfinite(means).all():
        values -= means
        return np.asarray(means)
    known = np.isfinite(values)
    values[~known] = 0
    means = safe_divide(values.sum(axis=0, dtype=float), known.sum(axis=0)).astype(values.dtype)
    np.subtract(values, means, out=values, where=known)
    return means


def centred(values: Floats) -> Floats:
    """Return a copy about each column's mean, with 0 for what is unknown."""
    values = np.array(values)
    centre(values)
    return values


def standardized(values: Floats) -> Floats:
    """Return a centred copy in which each column that varies has variance 1."""
    values = centred(values)
    return safe_divide(values, values.std(axis=0))


def leading_axes(
    values: Floats, start: Floats, rounds: int = 2, *, without: Ints | None = None
) -> Floats:
    """Return the leading principal axes, strongest first, by subspace iteration.

    `start` holds a set of weights on the cells for each axis, so the genes' order plays no part.
    Two rounds improve well on axes that are near already, and a random start takes one more.
    The genes that it is `without` get no weight.
    """
    scores = start[:, : min(values.shape)]
    for _ in range(rounds):
        loadings = ((scores - scores.mean(axis=0)).T @ values).T  # This order is the quicker.
        if without is not None:
            loadings[without] = 0
        axes = linalg.qr(loadings, mode="economic", check_finite=False)[0]
        scores = values @ axes
    return np.asarray(axes @ np.linalg.eigh(np.cov(scores.T))[1][:, ::-1].astype(axes.dtype))


def whitening(scores: Floats, weights: Floats | None = None) -> Floats:
    """Return the matrix that makes columns uncorrelated and standardized, and turns them least."""
    variances, axes = np.linalg.eigh(np.cov(scores.T, aweights=weights, ddof=0))
    variances = np.maximum(variances, 1e-10 * variances.max() + np.finfo(np.float32).tiny)
    return np.asarray(axes / np.sqrt(variances) @ axes.T, dtype=np.float32)


def whitened(scores: Floats, weights: Floats | None = None) -> Floats:
    """Return scores about their mean, as uncorrelated and standardized columns."""
    centred = scores - np.average(scores, axis=0, weights=weights)
    return np.asarray(centred @ whitening(scores, weights), dtype=np.float32)


def squared_distances(first: Floats, second: Floats) -> Floats:
    """Return the squared distance from each row of `first` to each row of `second`."""
    lengths = [np.einsum("nd,nd->n", rows, rows) for rows in (first, second)]
    return np.asarray(lengths[0][:, None] - 2 * first @ second.T + lengths[1])


def least_squares(basis: Floats, values: Floats) -> Floats:
    """Fit columns of values by a few columns, leaving out what those hardly determine."""
    return np.asarray(np.linalg.lstsq(basis.T @ basis, basis.T @ values, rcond=1e-6)[0])


def residuals(basis: Floats, values: Floats) -> Floats:
    """Return what a few columns leave unexplained of others."""
    return np.asarray(values - basis @ least_squares(basis, values))
