"""How fast each sample turns a cycle, from how far unspliced RNA runs ahead of spliced.

With ds/dt = βu - γs, a gene that swings at the frequency ω peaks in u earlier than in s, by an
angle whose tangent is ω/γ. That holds whatever the gene's scale, and however u itself lags behind
transcription. Errors in the cells' phases shrink both swings, and leave the angle.

The sum of all genes' angles would follow ω too weakly: in a slow cycle the genes with a small γ
swing wider, and so count more. Each gene's tangent is therefore set against its own in all samples.
"""

from collections.abc import Sequence

import numpy as np

from scvhodge._arrays import safe_divide
from scvhodge._cycles.circle import fourier
from scvhodge._types import Floats

#: A sample's cells must fix a swing as well as this many would, if spread evenly round the cycle.
LEAST_CELLS = 10
#: The second harmonic is fitted only so that it does not leak into the first where cells crowd.
_HARMONICS = 2
#: The samples' speeds and the genes' tangents are fitted in turn. Three rounds settle them.
_ROUNDS = 3


def swings(phase: Floats, spliced: Floats, leader: Floats, has_unspliced: bool) -> Floats | None:
    """Fit the genes of a sample's cycling cells, or return None if these do not go round.

    The `leader` is unspliced RNA, or else the rate of change of `spliced`. The three rows are
    each gene's lead as a fraction, `ahead` over `along`, which is proportional to the cycle's
    frequency, and the variance of either part.
    """
    design = fourier(phase, _HARMONICS)
    n_cells, n_terms = design.shape
    if n_cells < LEAST_CELLS or np.linalg.matrix_rank(design) < n_terms:
        return None
    solver = np.linalg.pinv(design)
    to_swing = solver[1] - 1j * solver[1 + _HARMONICS]
    gain = float(np.sum(np.abs(to_swing) ** 2))  # Of noise. It is 4 / n for evenly spread cells.
    if gain > 4 / LEAST_CELLS:
        return None

    level, lead = to_swing @ spliced, to_swing @ leader
    level_noise, lead_noise = (
        (values - design @ (solver @ values)) * np.sqrt(gain / (n_cells - n_terms))
        for values in (spliced, leader)
    )
    level_error, lead_error = (level_noise**2).sum(axis=0), (lead_noise**2).sum(axis=0)
    product = lead * level.conj()
    if has_unspliced:
        along = product.real - (level_noise * lead_noise).sum(axis=0)  # Less their shared noise.
    else:
        along = np.abs(level) ** 2 - level_error
    variance = np.abs(level) ** 2 * lead_error + np.abs(lead) ** 2 * level_error
    return np.array([product.imag, along, variance])


def relative_speeds(samples: Sequence[Floats | None]) -> Floats:
    """Return each sample's speed in a unit that all share, or NaN. It needs no labels."""
    speeds = np.full(len(samples), np.nan)
    known = {number: sample for number, sample in enumerate(samples) if sample is not None}
    if not known:
        return speeds
    ahead, along, variance = np.stack(list(known.values()), axis=1)
    # A velocity that was fitted to each sample apart may lack a gene in some.
    genes = (variance > 0).all(axis=0)
    ahead, along, variance = ahead[:, genes], along[:, genes], variance[:, genes]
    weights = safe_divide(1, variance.mean(axis=0))
    # A gene's tangent is its pooled `ahead` over what its `along` would give at the speeds so far.
    found = np.ones(len(known))
    for _ in range(_ROUNDS):
        paced = np.nan_to_num(found).clip(0) @ along
        usual = along @ (weights * ahead.sum(axis=0))
        found = ahead @ (weights * paced) / np.where(usual > 0, usual, np.nan)
    speeds[list(known)] = found
    return speeds
