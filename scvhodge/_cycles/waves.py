"""How genes and scores rise and fall with a cycle's phase, and how far unspliced RNA leads."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from scvhodge._arrays import safe_divide
from scvhodge._cycles.circle import CIRCLE, as_complex, fourier, least_squares, residuals
from scvhodge._cycles.clock import kinds
from scvhodge._cycles.verdicts import AVERAGED, FEWEST_GENES, MAX_PVALUE
from scvhodge._matrices.axes import centre, standardized
from scvhodge._types import Bools, Complexes, Floats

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
    n_cells = len(phase)
    is_periodic = _is_periodic(fit_wave(spliced, phase)[0], n_cells, averaged)
    # Cells that leave a cycle do so at one phase, which would make a lineage's genes look periodic.
    others = _other_axes(spliced, phase, is_periodic)
    explained, wave = fit_wave(spliced, phase, others)

    is_periodic, lead = _is_periodic(explained, n_cells, averaged), np.full(len(wave), np.nan)
    if leader is not None:
        centre(leader)
        # A gene whose RNA lasts long has a faint wave, but a clear one in its leader.
        of_leader, leading_wave = fit_wave(leader, phase, others)
        ahead = wave * leading_wave.conj()
        lead = np.where(ahead == 0, np.nan, np.angle(ahead))
        is_periodic |= _is_periodic(of_leader, n_cells, averaged) & (lead > 0)
    return Waves(explained, is_periodic, peaks(spliced, phase), lead)


def fit_wave(
    values: Floats, phase: Floats, others: Floats | None = None
) -> tuple[Floats, Complexes]:
    """Return the share of each centred column's variance that a cosine explains, and that wave.

    What the columns `others` could explain does not count.
    """
    basis = fourier(phase, 1)
    circle = residuals(basis[:, :1] if others is None else others, basis[:, 1:]).astype(
        values.dtype
    )
    slopes = least_squares(circle, values)
    fitted = np.einsum("ag,ag->g", slopes, circle.T @ circle @ slopes)
    explained = safe_divide(fitted, np.einsum("ng,ng->g", values, values))
    return explained.astype(float), as_complex(slopes.T.astype(float))


def courses(values: Floats, phase: Floats) -> Floats:
    """Return each column's smooth course round the `CIRCLE`."""
    # Pulling the waves in by one cell's worth bridges a stretch that has no cells.
    basis = fourier(phase)
    normal = basis.T @ basis + np.diag(np.arange(basis.shape[1]) > 0)
    return np.asarray(
        fourier(CIRCLE) @ np.linalg.solve(normal, basis.T.astype(values.dtype) @ values)
    )


def peaks(values: Floats, phase: Floats) -> Floats:
    """Return the phase at which each centred column peaks, or NaN if it is constant."""
    return np.where(values.any(axis=0), CIRCLE[courses(values, phase).argmax(axis=0)], np.nan)


def _other_axes(values: Floats, phase: Floats, is_periodic: Bools) -> Floats:
    """Return the kinds of the cells, by the genes that ignore the cycle."""
    standard = standardized(values)
    start = np.random.default_rng(0).standard_normal((len(values), 2 * kinds.AXES), np.float32)
    axes = kinds.kind_axes(standard, start, np.flatnonzero(is_periodic | ~values.any(axis=0)))
    return kinds.kinds_of(standard, kinds.without_phase(axes, standard, fourier(phase)))


def _is_periodic(explained: Floats, n_cells: int, averaged: bool) -> Bools:
    """Test against the noise of the typical gene, which is taken to ignore the cycle."""
    varying = np.sort(explained[explained > 0])
    if not len(varying):
        return np.zeros(len(explained), dtype=bool)
    typical = np.median(varying) / special.chdtri(2, 0.5)
    # Where most genes cycle, the typical one overstates the noise.
    noise = np.clip(typical, 1 / n_cells, (AVERAGED if averaged else 2) / n_cells)
    pvalues = special.chdtrc(2, explained.clip(min=0) / min(noise, _MOST_NOISE))
    is_sure = stats.false_discovery_control(pvalues) <= MAX_PVALUE
    return np.asarray(is_sure & (explained > _LEAST_FIT * varying[-FEWEST_GENES:][0]))
