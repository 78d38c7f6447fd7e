"""The expression of patches, which shows states that the embedding draws side by side."""

import numpy as np
from scipy import sparse

from scvhodge._analyses.patches import Patches
from scvhodge._arrays import safe_divide
from scvhodge._genes import blocks
from scvhodge._genes.averages import Averages, Matrix
from scvhodge._types import Floats, Sparse

#: A gene follows the embedding if it differs between linked patches by at most this share of its
#: variance. Noise has about 0.75, since linked patches share cells.
_ROUGH = 0.45
#: The fewest such genes that are worth reading, and the most that are kept.
_MIN_GENES, _MAX_GENES = 5, 1000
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
    share = patches.size / patches.size.sum()
    laplacian = (sparse.diags_array(links.sum(axis=1)) - links) / links.sum()

    def roughness_and_variance(averages: Averages) -> Floats:
        means = averages.means - share @ averages.means
        variance = share @ means**2
        varies = variance > 1e-12 * (share @ averages.means) ** 2  # By more than rounding.
        roughness = safe_divide((means * (laplacian @ means)).sum(axis=0), variance)
        return np.stack([np.where(varies, roughness, np.inf), variance])

    roughness = blocks.per_gene(expression, patches.average, roughness_and_variance)[0]
    genes = np.argsort(roughness, kind="stable")[:_MAX_GENES]
    genes = np.sort(genes[roughness[genes] < _ROUGH])
    if len(genes) < _MIN_GENES:
        return None
    means = blocks.per_gene(expression[:, genes], patches.average, lambda found: found.means)
    around = safe_divide(links @ means, links.sum(axis=1)[:, None])
    own = np.diff(np.searchsorted(np.sort(patches.home[patches.sample]), np.arange(len(means) + 1)))
    trust = np.where(links.sum(axis=1) > 0, own / (own + _BORROWED), 1)[:, None]
    means = trust * means + (1 - trust) * around
    if means.min() >= 0:
        means = np.log1p(means)
    return safe_divide(means, np.sqrt(means.std(axis=0)))
