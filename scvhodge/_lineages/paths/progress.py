"""How far each cell has travelled from its root."""

import numpy as np
from scipy import sparse

from scvhodge._arrays import safe_divide
from scvhodge._lineages.paths.patches import Patches
from scvhodge._lineages.paths.profiles import patch_means
from scvhodge._matrices.blocks import CACHE_ENTRIES, slices
from scvhodge._types import Floats, Sparse

#: A cell's own genes move it by at most this many standard deviations of the distances round it.
_MOST_SHIFT = 4


def cell_progress(
    patches: Patches, links: Sparse, depth: Floats, expression: Floats | None
) -> Floats:
    """Turn the patches' distances from the root into the cells', from 0 to 1.

    A cell has the distance of the place where it is drawn. The sampled cells, which include all of
    a rare state, are then moved by how far their own `expression` is ahead of that place.
    """
    progress: Floats = patches.membership @ depth
    if expression is not None:
        progress[patches.sample] += _shifts(patches, links, depth, expression)
    progress -= max(progress.min(), 0)
    return safe_divide(np.maximum(progress, 0), progress.max())


def _shifts(patches: Patches, links: Sparse, depth: Floats, expression: Floats) -> Floats:
    """Project what a cell's place leaves unexplained on the way that genes change there."""
    states = patch_means(patches, expression)
    near = ((links + sparse.eye_array(len(patches))) > 0).astype(float)
    near = sparse.diags_array(1 / near.sum(axis=1)) @ near
    variance = np.maximum(near @ depth**2 - (near @ depth) ** 2, 0)
    covariance = near @ (depth[:, None] * states) - (near @ depth)[:, None] * (near @ states)
    gradient = covariance * safe_divide(variance, (covariance**2).sum(axis=1))[:, None]

    shares, home = patches.membership[patches.sample], patches.home[patches.sample]
    shifts, gradient = np.zeros(len(home)), gradient.astype(expression.dtype)
    shares, states = shares.astype(expression.dtype), states.astype(expression.dtype)
    for part in slices(len(home), expression.shape[1], 4 * CACHE_ENTRIES):
        rest = expression[part] - shares[part] @ states
        rest[~np.isfinite(rest)] = 0
        shifts[part] = np.einsum("cg,cg->c", rest, gradient[home[part]])
    limit = _MOST_SHIFT * np.sqrt(variance)[home]
    return np.asarray(limit * np.tanh(safe_divide(shifts, limit)))
