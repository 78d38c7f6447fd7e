"""The expression of patches, which shows states that the embedding draws side by side."""

import numpy as np
from scipy import sparse

from scvhodge._arrays import safe_divide
from scvhodge._flow.states import STATE_AXES
from scvhodge._lineages.paths.patches import Patches
from scvhodge._matrices.averages import Matrix, block_sums, by_cell, finish_sums
from scvhodge._matrices.axes import leading_axes
from scvhodge._matrices.blocks import slices
from scvhodge._types import Floats, Ints, Sparse

#: A gene follows the embedding if it differs between linked patches by at most this share of its
#: variance. Noise has about 0.75, since linked patches share cells.
_ROUGH = 0.45
#: The fewest such genes that are worth reading, and the most that are kept.
_MIN_GENES, _MAX_GENES = 5, 1000
#: A patch is averaged with this many cells' worth of the patches linked to it, or one with few
#: cells would stand out by chance.
_BORROWED = 4


def patch_means(patches: Patches, expression: Matrix) -> Floats:
    """Average the sampled cells' genes by patch, without the values that are missing."""
    weights, totals = by_cell(patches.average)
    sums = block_sums(weights, expression, variance=False)
    return finish_sums(sums, totals, lambda averages: averages.means)


def smooth_genes(
    patches: Patches, links: Sparse, *layers: Matrix, rough: float = _ROUGH
) -> tuple[Ints, list[Floats]]:
    """Return the genes that follow the embedding most closely, and their means in each layer.

    The first layer decides. A gene that is constant or missing in any layer is left out.
    """
    share = patches.size / patches.size.sum()
    laplacian = (sparse.diags_array(links.sum(axis=1)) - links) / (links.sum() or 1)
    genes: Ints = np.zeros(0, dtype=int)
    kept: Floats = np.zeros((len(layers), len(patches), 0))
    kept_roughness: Floats = np.zeros(0)
    for block in slices(layers[0].shape[1], 1, 4 * _MAX_GENES):  # That bounds the memory.
        means = np.stack([patch_means(patches, layer[:, block]) for layer in layers])
        level = share @ means
        centred = means - level[:, None]
        variance = share @ centred**2
        between = np.einsum("pg,pg->g", centred[0], laplacian @ centred[0])
        roughness = safe_divide(between, variance[0])
        # A constant gene still varies by the rounding of float32 sums.
        roughness[(variance <= 1e-10 * level**2).any(axis=0)] = np.inf
        genes = np.append(genes, np.arange(block.start, block.stop))
        roughness = np.append(kept_roughness, roughness)
        best = np.argsort(roughness, kind="stable")[:_MAX_GENES]
        best = np.sort(best[roughness[best] < rough])
        kept = np.concatenate([kept, means], axis=2).take(best, axis=2)
        genes, kept_roughness = genes[best], roughness[best]
    return genes, list(kept)


def profiles(patches: Patches, links: Sparse, means: Floats, are_counts: bool) -> Floats | None:
    """Place the patches on the leading axes of their genes, or return None if those show nothing.

    Genes are only scaled, so that a mixture of states lies between them. Each gets the square root
    of its spread, which for counts is that of their logarithm: unscaled, a few hormones would drown
    the rest, and fully scaled, faint genes would.
    """
    if not links.nnz or means.shape[1] < _MIN_GENES:
        return None
    around = safe_divide(links @ means, links.sum(axis=1)[:, None])
    own = np.bincount(patches.home[patches.sample])
    trust = np.where(links.sum(axis=1) > 0, own / (own + _BORROWED), 1)[:, None]
    means = trust * means + (1 - trust) * around
    spread = (np.log1p(np.maximum(means, 0)) if are_counts else means).std(axis=0)
    scaled = means * safe_divide(np.sqrt(spread), means.std(axis=0))
    if are_counts:  # More of the same RNA is no other state.
        scaled = safe_divide(scaled, scaled.mean(axis=1, keepdims=True))
    scaled -= scaled.mean(axis=0)
    start = np.random.default_rng(0).normal(size=(len(scaled), STATE_AXES))
    return np.asarray(scaled @ leading_axes(scaled, start, rounds=3))
