"""Phase on a cycle, sharpened in gene space, and the genes' profiles along it."""

import numpy as np
from scipy import sparse

from scvhodge._matrices import blocks, gene_averages
from scvhodge._matrices.averages import Averages, Matrix
from scvhodge._types import Complexes, Floats, Ints, Sparse

#: A gene's profile is its mean in this many bins of phase: an hour each, for a cycle of a day.
_BINS = 24
#: The curve through gene space has this many harmonics, enough for a gene that is on for a sixth
#: of the turn. This and the next five settings were chosen with RPE1 in view: `test_rpe1_phase`.
_HARMONICS = 3
#: The most genes that are used, and the fewest that are worth using.
_MAX_GENES, _MIN_GENES = 50, 4
#: The least share of a gene's variance that phase must explain, beyond chance, for it to be used.
_MIN_EXPLAINED = 0.1
#: How often the curve is fitted and the cells are placed on it.
_ROUNDS = 2
#: The embedding holds a cell's angle with a concentration of this times (radius / its scatter)².
#: With less, genes blur a thin ring: `test_noisy_genes_do_not_spoil_a_ring`.
_PRIOR = 0.3
#: The least variance of the radius, over its squared mean, and of a standardized gene about the
#: curve. It keeps data without noise from dividing by zero.
_MIN_VARIANCE = 1e-3
#: The phases at which a curve is evaluated, four to a bin.
_CIRCLE = np.linspace(0, 2 * np.pi, 4 * _BINS, endpoint=False)
#: This many cells are placed at a time, which takes about 40 MB an array.
_CHUNK = 50_000


def cycle_phase(psi: Complexes, cells: Ints, expression: Matrix | None) -> Floats:
    """Return phases in [0, 2π) for rows `cells` of `expression`, with 0 where cells crowd most.

    `psi` places the cells round the cycle's centre. An embedding puts some at the wrong angle, so
    a closed curve is fitted to the periodic genes, and each cell takes its likeliest place on
    that curve. The cells' scatter in radius shows how far their angles can be trusted: well on a
    thin ring, and not at all at the centre of a disc.
    """
    angle, radius = np.angle(psi), np.abs(psi)
    genes = _periodic_genes(expression, cells, angle)
    if len(genes) >= _MIN_GENES:
        values = _standardize(blocks.read_cells(expression, cells, genes).astype(float))
        scatter = max(radius.var(), _MIN_VARIANCE * radius.mean() ** 2)
        prior = _PRIOR * psi * radius / scatter
        for _ in range(_ROUNDS):
            angle = _place_on_curve(angle, values, prior)
    crowded = np.angle(np.exp(1j * angle).sum())
    return wrap(angle - crowded)


def _periodic_genes(expression: Matrix | None, cells: Ints, angle: Floats) -> Ints:
    """Return the genes that follow the angle best."""
    if expression is None:
        return np.zeros(0, dtype=int)
    explained = periodicity(expression, cells, angle)[0]
    best = np.argsort(-explained, kind="stable")[:_MAX_GENES]
    by_chance = 2 * _BINS / len(cells)  # Twice what the bins explain of noise.
    return np.asarray(best[explained[best] > _MIN_EXPLAINED + by_chance])


def _standardize(values: Floats) -> Floats:
    """Give each column mean 0 and variance 1. Unknown values take the mean."""
    known = np.where(np.isfinite(values), values, np.nan)
    return np.asarray(np.nan_to_num((known - np.nanmean(known, axis=0)) / np.nanstd(known, axis=0)))


def wrap(angle: Floats) -> Floats:
    """Bring angles into [0, 2π)."""
    return angle % (2 * np.pi) % (2 * np.pi)  # A tiny negative angle rounds to 2π the first time.


def _fourier(angle: Floats, harmonics: int = _HARMONICS) -> Floats:
    multiples = np.outer(angle, np.arange(1, harmonics + 1))
    return np.column_stack([np.ones(len(angle)), np.cos(multiples), np.sin(multiples)])


def _place_on_curve(angle: Floats, values: Floats, prior: Complexes) -> Floats:
    """Fit a closed curve to the cells at these angles, and return their mean posterior angles.

    The genes scatter normally about the curve. Each cell's prior is a von Mises distribution,
    whose direction and concentration are the angle and the modulus of `prior`.
    """
    basis = _fourier(angle)
    coefficients = np.linalg.lstsq(basis.T @ basis, basis.T @ values, rcond=1e-6)[0]
    curve = _fourier(_CIRCLE) @ coefficients
    # Smoothing makes the scatter look smaller than it is, so its mean variance is added again.
    covariance = np.cov((values - basis @ coefficients).T)
    mean_variance = np.trace(covariance) / len(covariance)
    covariance += (mean_variance + _MIN_VARIANCE) * np.eye(len(covariance))
    # Up to a constant, the log likelihood of each place on the curve is linear in the genes.
    slopes = np.linalg.solve(covariance, curve.T)
    intercepts = -(curve * slopes.T).sum(axis=1) / 2

    placed = []
    for start in range(0, len(angle), _CHUNK):
        rows = slice(start, start + _CHUNK)
        log_likelihood = values[rows] @ slopes + intercepts
        log_posterior = log_likelihood + np.outer(prior[rows], np.exp(-1j * _CIRCLE)).real
        posterior = np.exp(log_posterior - log_posterior.max(axis=1, keepdims=True))
        placed.append(np.angle(posterior @ np.exp(1j * _CIRCLE)))
    return np.concatenate(placed)


def bin_weights(bins: Ints, cells: Ints, shape: tuple[int, int]) -> Sparse:
    """Return weights with a row for each bin, and a last row for all of `cells`."""
    rows = np.append(bins, np.full(len(cells), shape[0]))
    return sparse.csr_array(
        (np.ones(len(rows)), (rows, np.tile(cells, 2))), shape=(shape[0] + 1, shape[1])
    )


def periodicity(expression: Matrix, cells: Ints, phase: Floats) -> Floats:
    """Return for each gene the share of variance that phase explains, and its peak phase."""
    bins = (wrap(phase) / (2 * np.pi) * _BINS).astype(int) % _BINS
    counts = np.bincount(bins, minlength=_BINS)
    centres = (np.arange(_BINS) + 0.5) * 2 * np.pi / _BINS
    # Two harmonics find a peak off a gene's centre of mass, and bridge an empty bin.
    # What the filled bins hardly determine is left out of the fit.
    fit = np.linalg.pinv(_fourier(centres[counts > 0], 2), rcond=0.05)
    smoother = _fourier(_CIRCLE, 2) @ fit

    def finish(averages: Averages) -> Floats:
        profile = (averages.means[:-1] - averages.means[-1]) * averages.standardizer()
        peak = _CIRCLE[(smoother @ profile[counts > 0]).argmax(axis=0)]
        explained = counts @ profile**2 / len(cells)
        return np.stack([explained, np.where(profile.any(axis=0), peak, np.nan)])

    weights = bin_weights(bins, cells, (_BINS, expression.shape[0]))
    return gene_averages.per_gene(expression, weights, finish)
