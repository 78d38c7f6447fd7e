"""The genes that rise and fall with a cycle's phase, and how far their unspliced RNA leads."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from scvhodge._arrays import safe_divide
from scvhodge._cycles.circle import as_complex, fourier, least_squares
from scvhodge._cycles.phase import wrap
from scvhodge._cycles.proposals.groups import leading_axes
from scvhodge._cycles.sample import MIN_GENES
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._types import Bools, Complexes, Floats, Ints

#: The cells that are read. More would only confirm genes too faint to matter.
SAMPLE = 3000
#: The share of the listed genes that may be there by chance.
_FALSE_GENES = 0.01
#: The axes of the other genes that are allowed for. Cells that leave a cycle do so at one phase,
#: which would otherwise make a lineage's genes look periodic.
_OTHER_AXES = 8
#: The phase may explain this much of them in all. The others are the cycle's own fainter genes.
_OWN_AXES = 0.35
#: Averages over this many neighbours follow any smooth thing that much more by chance.
_NEIGHBOURS = 30
#: However few the cells, a gene counts if the phase explains about a quarter of its variance.
_MOST_NOISE = 0.02
#: A gene must also follow the phase this share as closely as the gene at this rank. Scaling each
#: cell to one total gives every gene a faint wave, opposite to that of the cycle's own.
_LEAST_FIT, _RANK = 0.08, 10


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


def gene_waves(
    spliced: Matrix, leader: Matrix | None, cells: Ints, phase: Floats, *, averaged: bool
) -> Waves:
    """Fit a wave to each gene on some cells, ascending. They may be `averaged` over neighbours."""
    values = centred(blocks.read_cells(spliced, cells))
    circle = centred(fourier(phase, 1)[:, 1:].astype(values.dtype))
    explained = _fit(circle, values)[0]
    others = _other_axes(circle, values, ~_is_periodic(explained, len(cells), averaged))
    circle -= others @ least_squares(others, circle)
    explained, wave = _fit(circle, values)

    is_periodic, lead = _is_periodic(explained, len(cells), averaged), np.full(len(wave), np.nan)
    if leader is not None:
        # A gene whose RNA lasts long has a faint wave, but a clear one in its leader.
        of_leader, leading_wave = _fit(circle, centred(blocks.read_cells(leader, cells)))
        ahead = wave * leading_wave.conj()
        lead = np.where(ahead == 0, np.nan, np.angle(ahead))
        is_periodic |= _is_periodic(of_leader, len(cells), averaged) & (lead > 0)
    peak = np.where(wave == 0, np.nan, wrap(np.angle(wave)))
    return Waves(explained, is_periodic, peak, lead)


def _fit(circle: Floats, values: Floats) -> tuple[Floats, Complexes]:
    """Return the share of each column's variance that a cosine and a sine explain, and its wave."""
    slopes = least_squares(circle, values)
    fitted = np.einsum("ag,ag->g", slopes, circle.T @ circle @ slopes)
    explained = safe_divide(fitted, np.einsum("ng,ng->g", values, values))
    return explained.astype(float), as_complex(slopes.T.astype(float))


def _other_axes(circle: Floats, values: Floats, is_other: Bools) -> Floats:
    """Return the cells' scores on the leading axes of the genes that ignore the cycle."""
    spread = np.sqrt(np.einsum("ng,ng->g", values, values))
    if np.count_nonzero(is_other & (spread > 0)) < MIN_GENES:
        return np.zeros((len(values), 1), dtype=values.dtype)
    standard = values * safe_divide(is_other, spread).astype(values.dtype)
    start = np.random.default_rng(0).standard_normal((len(values), _OTHER_AXES), dtype=np.float32)
    scores = standard @ leading_axes(standard, start)
    explained = _fit(circle, scores)[0]
    order = np.argsort(explained)
    return np.asarray(scores[:, order] * (explained[order].cumsum() < _OWN_AXES))


def centred(values: Floats) -> Floats:
    """Take each column's mean off in place. What is unknown, or varies by rounding, becomes 0."""
    known = np.isfinite(values)
    if not known.all():
        values[~known] = 0
    means = safe_divide(values.sum(axis=0, dtype=float), known.sum(axis=0)).astype(values.dtype)
    np.subtract(values, means, out=values, where=known)
    values[:, np.abs(values).max(axis=0) <= np.finfo(values.dtype).resolution * np.abs(means)] = 0
    return values


def _is_periodic(explained: Floats, n_cells: int, averaged: bool) -> Bools:
    """Test against the noise of the typical gene, which is taken to ignore the cycle."""
    varying = np.sort(explained[explained > 0])
    if not len(varying):
        return np.zeros(len(explained), dtype=bool)
    typical = np.median(varying) / special.chdtri(2, 0.5)
    # Where most genes cycle, the typical one overstates the noise.
    noise = np.clip(typical, 1 / n_cells, (_NEIGHBOURS if averaged else 2) / n_cells)
    pvalues = special.chdtrc(2, explained.clip(min=0) / min(noise, _MOST_NOISE))
    is_sure = stats.false_discovery_control(pvalues) <= _FALSE_GENES
    return np.asarray(is_sure & (explained > _LEAST_FIT * varying[-_RANK:][0]))
