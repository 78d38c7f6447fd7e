"""The expression of patches, which shows states that the embedding draws side by side."""

import numpy as np
from scipy import sparse

from scvhodge._arrays import safe_divide
from scvhodge._lineages.patches import Patches
from scvhodge._matrices.averages import Matrix, block_sums, by_cell, finish_sums
from scvhodge._types import Floats, Sparse

#: A gene follows the embedding if it differs between linked patches by at most this share of its
#: variance. Noise has about 0.75, since linked patches share cells.
_ROUGH = 0.45
#: The fewest such genes that are worth reading, and the most that are kept.
_MIN_GENES, _MAX_GENES = 5, 1000
#: The genes that are averaged at a time, which bounds the memory.
_BLOCK = 4096
#: A patch is averaged with this many cells' worth of the patches linked to it, or one with few
#: cells would stand out by chance.
_BORROWED = 4


def profiles(patches: Patches, links: Sparse, expression: Matrix) -> Floats | None:
    """Return patches x genes from the sampled cells' expression, or None if it shows nothing.

    Counts are put on a logarithmic scale. Each gene is then divided by the square root of its
    standard deviation: unscaled, a few hormones would drown the rest, and fully scaled, faint
    genes would.
    """
    if not links.nnz:
        return None
    means = _smooth_genes(patches, links, expression)
    if means.shape[1] < _MIN_GENES:
        return None
    around = safe_divide(links @ means, links.sum(axis=1)[:, None])
    own = np.bincount(patches.home[patches.sample])
    trust = np.where(links.sum(axis=1) > 0, own / (own + _BORROWED), 1)[:, None]
    means = trust * means + (1 - trust) * around
    if means.min() >= 0:
        means = np.log1p(means)
    scaled = safe_divide(means - means.mean(axis=0), np.sqrt(means.std(axis=0)))
    return scaled.astype(np.float32)


def _smooth_genes(patches: Patches, links: Sparse, expression: Matrix) -> Floats:
    """Return the patches' means of the genes that follow the embedding most closely."""
    weights, totals = by_cell(patches.average)
    share = patches.size / patches.size.sum()
    laplacian = (sparse.diags_array(links.sum(axis=1)) - links) / links.sum()
    kept: Floats = np.zeros((len(patches), 0))
    kept_roughness: Floats = np.zeros(0)
    for start in range(0, expression.shape[1], _BLOCK):
        sums = block_sums(weights, expression[:, start : start + _BLOCK], variance=False)
        means = finish_sums(sums, totals, lambda averages: averages.means)
        level = share @ means
        centred = means - level
        variance = share @ centred**2
        roughness = safe_divide(np.einsum("pg,pg->g", centred, laplacian @ centred), variance)
        # A constant gene still varies by the rounding of float32 sums.
        roughness[variance <= 1e-10 * level**2] = np.inf
        means, roughness = np.hstack([kept, means]), np.append(kept_roughness, roughness)
        best = np.argsort(roughness, kind="stable")[:_MAX_GENES]
        best = best[roughness[best] < _ROUGH]
        kept, kept_roughness = means.take(best, axis=1), roughness[best]
    return kept
