"""How genes and scores rise and fall with a cycle's phase, and how far unspliced RNA leads."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from scvhodge._arrays import safe_divide
from scvhodge._cycles.circle import CIRCLE, as_complex, fourier
from scvhodge._cycles.clock import kinds
from scvhodge._cycles.evidence.portraits import leading_genes
from scvhodge._cycles.verdicts import FEWEST_GENES, MAX_PVALUE
from scvhodge._matrices.axes import centre, least_squares, residuals, standardized
from scvhodge._matrices.kinetics import AVERAGED
from scvhodge._types import Bools, Complexes, Floats, Ints

#: The cells that are read. More would only confirm genes too faint to matter.
SAMPLE = 3000
#: However few the cells, a gene counts if the phase explains about a quarter of its variance.
_MOST_NOISE = 0.02
#: A gene must also follow the phase this share as closely as the best ones do. Scaling each cell
#: to one total gives every gene a faint wave, opposite to that of the cycle's own.
_LEAST_FIT = 0.08


@dataclass(frozen=True, eq=False)
class Waves:
    """How each gene follows a phase."""

    #: The share of its variance that the phase explains, and whether that makes it the cycle's.
    explained: Floats
    is_periodic: Bools
    #: The phase of its peak, and the angle by which its leader peaks earlier.
    peak: Floats
    lead: Floats

    def typical_lead(self) -> float:
        """Return the median lead of the periodic genes, each by how well it follows the phase."""
        known = self.is_periodic & np.isfinite(self.lead)
        if not known.any():
            return np.nan
        weights = self.explained[known]
        return float(np.quantile(self.lead[known], 0.5, weights=weights, method="inverted_cdf"))


def gene_waves(spliced: Floats, leader: Floats | None, phase: Floats, *, averaged: bool) -> Waves:
    """Fit cells x genes, which are centred in place. They may be `averaged` over neighbours."""
    centre(spliced)
    if leader is not None:
        centre(leader)

    def fitted(others: Floats | None) -> tuple[Floats, Bools, Complexes]:
        """Return the shares explained, the periodic genes, and their leader's waves over theirs."""
        explained, wave = fit_wave(spliced, phase, others)
        is_periodic = _is_periodic(explained, len(phase), averaged)
        if leader is None:
            return explained, is_periodic, np.zeros_like(wave)
        # A gene whose RNA lasts long has a faint wave, but a clear one in its leader.
        of_leader, leading_wave = fit_wave(leader, phase, others)
        ahead = np.sqrt(explained * of_leader) * np.exp(1j * np.angle(wave * leading_wave.conj()))
        is_periodic |= _is_periodic(of_leader, len(phase), averaged) & (ahead.imag > 0)
        return explained, is_periodic, ahead

    # Cells that leave a cycle do so at one phase, which makes a lineage's genes look periodic. They
    # have little area, and so stay among the genes that tell the kinds of cells.
    _, is_periodic, ahead = fitted(None)
    own = np.flatnonzero(is_periodic)
    if leader is not None and len(own):
        own = own[leading_genes(ahead.imag[own], len(own))]
    explained, is_periodic, ahead = fitted(_other_kinds(spliced, phase, own))
    lead = np.where(ahead == 0, np.nan, np.angle(ahead))
    return Waves(explained, is_periodic, peaks(spliced, phase), lead)


def fit_wave(
    values: Floats, phase: Floats, others: Floats | None = None
) -> tuple[Floats, Complexes]:
    """Return the share of each centred column's variance that a cosine explains, and that wave.

    What the columns `others` could explain does not count.
    """
    basis = fourier(phase, 1)
    others = basis[:, :1] if others is None else others
    circle = residuals(others, basis[:, 1:]).astype(values.dtype)
    slopes = least_squares(circle, values)
    fitted = np.einsum("ag,ag->g", slopes, circle.T @ circle @ slopes)
    explained = safe_divide(fitted, np.einsum("ng,ng->g", values, values))
    return explained.astype(float).clip(min=0), as_complex(slopes.T.astype(float))


def courses(values: Floats, phase: Floats) -> Floats:
    """Return each column's smooth course round the `CIRCLE`."""
    # Pulling the waves in by one cell's worth bridges a stretch that has no cells.
    basis = fourier(phase)
    normal = basis.T @ basis + np.diag(np.arange(basis.shape[1]) > 0)
    coefficients = np.linalg.solve(normal, basis.T.astype(values.dtype) @ values)
    return np.asarray(fourier(CIRCLE) @ coefficients)


def peaks(values: Floats, phase: Floats) -> Floats:
    """Return the phase at which each centred column peaks, or NaN if it is constant."""
    highest = CIRCLE[courses(values, phase).argmax(axis=0)]
    return np.where(np.ptp(values, axis=0) > 0, highest, np.nan)


def gene_motion(spliced: Floats, leader: Floats) -> tuple[Floats, Floats]:
    """Return standardized spliced RNA, and the part of the leader that it does not explain."""
    states, rates = standardized(spliced), standardized(leader)
    return states, standardized(rates - states * (states * rates).mean(axis=0))


def areas_round(places: Complexes, states: Floats, rates: Floats) -> Floats:
    """Return how far each gene's rate peaks ahead of its state, as cells go round their places."""
    return np.asarray((places @ states * (places @ rates).conj()).imag)


def _other_kinds(values: Floats, phase: Floats, own: Ints) -> Floats:
    """Return the kinds of the cells, by all genes but the cycle's `own`."""
    standard = standardized(values)
    start = np.random.default_rng(0).standard_normal((len(values), 2 * kinds.AXES), np.float32)
    axes = kinds.kind_axes(standard, start, np.union1d(own, np.flatnonzero(~standard.any(axis=0))))
    return kinds.kinds_of(standard, kinds.without_phase(axes, standard, fourier(phase)))


def _is_periodic(explained: Floats, n_cells: int, averaged: bool) -> Bools:
    """Test against the noise of the typical gene, which is taken to ignore the cycle."""
    varying = np.sort(explained[explained > 0])
    if not len(varying):
        return np.zeros(len(explained), dtype=bool)
    typical = np.median(varying) / special.chdtri(2, 0.5)
    # Where most genes cycle, the typical one overstates the noise.
    noise = np.clip(typical, 1 / n_cells, (AVERAGED if averaged else 2) / n_cells)
    pvalues = special.chdtrc(2, explained / min(noise, _MOST_NOISE))
    is_sure = stats.false_discovery_control(pvalues) <= MAX_PVALUE
    return np.asarray(is_sure & (explained > _LEAST_FIT * varying[-FEWEST_GENES:][0]))
