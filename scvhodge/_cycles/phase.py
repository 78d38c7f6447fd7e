"""Phase on a cycle, sharpened in gene space, and the genes' profiles along it."""

import numpy as np
from scipy import sparse

from scvhodge._cycles.circle import CIRCLE, Curve, fourier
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
#: Smoothing makes the scatter about the curve look smaller than it is, so it is counted twice.
_RIDGE = 1.0
#: The embedding holds a cell's angle with a concentration of this times (radius / its scatter)².
#: With less, genes blur a thin ring: `test_noisy_genes_do_not_spoil_a_ring`.
_PRIOR = 0.3
#: The least variance of the radius, over its squared mean, so that a perfect ring has one.
_MIN_VARIANCE = 1e-3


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
            angle = Curve(angle, values, _HARMONICS, _RIDGE).place(values, prior)
    return from_crowd(angle)


def from_crowd(angle: Floats) -> Floats:
    """Count angles from where they crowd most."""
    return wrap(angle - np.angle(np.exp(1j * angle).sum()))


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
    fit = np.linalg.pinv(fourier(centres[counts > 0], 2), rcond=0.05)
    smoother = fourier(CIRCLE, 2) @ fit

    def finish(averages: Averages) -> Floats:
        profile = (averages.means[:-1] - averages.means[-1]) * averages.standardizer()
        peak = CIRCLE[(smoother @ profile[counts > 0]).argmax(axis=0)]
        explained = counts @ profile**2 / len(cells)
        return np.stack([explained, np.where(profile.any(axis=0), peak, np.nan)])

    weights = bin_weights(bins, cells, (_BINS, expression.shape[0]))
    return gene_averages.per_gene(expression, weights, finish)
