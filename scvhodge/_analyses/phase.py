"""Phase on a cycle, sharpened in gene space, and the genes' profiles along it."""

import numpy as np
from scipy import sparse

from scvhodge._genes import blocks
from scvhodge._genes.averages import Averages, Matrix
from scvhodge._types import Complexes, Floats, Ints, Sparse

_BINS = 24
_HARMONICS = 3
_MAX_GENES, _MIN_GENES = 50, 4
#: The least share of a gene's variance that phase must explain for the gene to be used.
_MIN_EXPLAINED = 0.1
#: The embedding holds a cell's angle with a concentration of this times (radius / its scatter)².
_PRIOR = 0.3
_ROUNDS = 2
_CIRCLE = np.linspace(0, 2 * np.pi, 96, endpoint=False)
_CHUNK = 50_000


def cycle_phase(psi: Complexes, cells: Ints, expression: Matrix | None) -> Floats:
    """Return phases in [0, 2π) for rows `cells` of `expression`, with 0 where cells crowd most.

    `psi` places the cells round the cycle's centre. An embedding puts some at the wrong angle, so
    a closed curve is fitted to the periodic genes, and each cell takes its likeliest place on
    that curve. The cells' scatter in radius shows how far their angles can be trusted: well on a
    thin ring, and not at all at the centre of a disc.
    """
    angle, radius = np.angle(psi), np.abs(psi)
    if expression is not None:
        explained = periodicity(expression, cells, angle)[0]
        genes = np.argsort(-explained, kind="stable")[:_MAX_GENES]
        genes = genes[explained[genes] > _MIN_EXPLAINED + 2 * _BINS / len(cells)]
        if len(genes) >= _MIN_GENES:
            values = blocks.columns(expression, cells, genes)
            values[~np.isfinite(values)] = np.nan
            values = np.nan_to_num(
                (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0)
            )
            prior = _PRIOR * psi * radius / max(radius.var(), 1e-3 * radius.mean() ** 2)
            for _ in range(_ROUNDS):
                angle = _place(angle, values, prior)
    return _wrap(angle - np.angle(np.exp(1j * angle).sum()))


def _wrap(angle: Floats) -> Floats:
    return angle % (2 * np.pi) % (2 * np.pi)  # A tiny negative angle rounds to 2π the first time.


def _fourier(angle: Floats, harmonics: int = _HARMONICS) -> Floats:
    multiples = np.outer(angle, np.arange(1, harmonics + 1))
    return np.column_stack([np.ones(len(angle)), np.cos(multiples), np.sin(multiples)])


def _place(angle: Floats, values: Floats, prior: Complexes) -> Floats:
    """Fit a closed curve to the cells at these angles, and return their mean posterior angles."""
    basis = _fourier(angle)
    coefficients = np.linalg.lstsq(basis.T @ basis, basis.T @ values, rcond=1e-6)[0]
    noise = np.cov((values - basis @ coefficients).T)
    noise += (np.trace(noise) / len(noise) + 1e-3) * np.eye(len(noise))
    curve = _fourier(_CIRCLE) @ coefficients
    pull = np.linalg.solve(noise, curve.T)
    placed = []
    for start in range(0, len(angle), _CHUNK):
        rows = slice(start, start + _CHUNK)
        fit = values[rows] @ pull - (curve * pull.T).sum(axis=1) / 2
        fit += np.outer(prior[rows], np.exp(-1j * _CIRCLE)).real
        placed.append(np.angle(np.exp(fit - fit.max(axis=1, keepdims=True)) @ np.exp(1j * _CIRCLE)))
    return np.concatenate(placed)


def bin_weights(bins: Ints, cells: Ints, shape: tuple[int, int]) -> Sparse:
    """Return weights with a row for each bin, and a last row for all of `cells`."""
    rows = np.append(bins, np.full(len(cells), shape[0]))
    return sparse.csr_array(
        (np.ones(len(rows)), (rows, np.tile(cells, 2))), shape=(shape[0] + 1, shape[1])
    )


def periodicity(expression: Matrix, cells: Ints, phase: Floats) -> Floats:
    """Return for each gene the share of variance that phase explains, and its peak phase."""
    bins = (_wrap(phase) / (2 * np.pi) * _BINS).astype(int) % _BINS
    counts = np.bincount(bins, minlength=_BINS)
    centres = (np.arange(_BINS) + 0.5) * 2 * np.pi / _BINS
    # Two harmonics find a peak off a gene's centre of mass, and bridge an empty bin.
    smoother = _fourier(_CIRCLE, 2) @ np.linalg.pinv(_fourier(centres[counts > 0], 2), rcond=0.05)

    def finish(averages: Averages) -> Floats:
        profile = (averages.means[:-1] - averages.means[-1]) * averages.standardizer()
        peak = _CIRCLE[(smoother @ profile[counts > 0]).argmax(axis=0)]
        return np.stack(
            [counts @ profile**2 / len(cells), np.where(profile.any(axis=0), peak, np.nan)]
        )

    return blocks.per_gene(
        expression, bin_weights(bins, cells, (_BINS, expression.shape[0])), finish
    )
