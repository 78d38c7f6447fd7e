"""The patches that an experiment's flaws make: doublets, and cells that lost their cytoplasm."""

import numpy as np

from scvhodge._arrays import safe_divide
from scvhodge._lineages.paths.patches import Patches
from scvhodge._lineages.paths.peaks import find_peaks, region
from scvhodge._matrices.axes import squared_distances
from scvhodge._types import Bools, Floats, Sparse

#: Doublets are made up from the pairs of so many patches, drawn evenly over the cells.
_PARENTS = 60
#: In usual steps between linked patches, this is how far apart a doublet's parents must be. Closer
#: ones do no harm, and their mixtures look like the true states between them.
_UNLIKE = 4
#: Cells are damaged if their usual gene has this many times the usual share of unspliced RNA. The
#: cell types of the pancreas reach 1.3.
_DAMAGED = 1.5


def like_doublets(patches: Patches, links: Sparse, profiles: Floats) -> Bools:
    """Mark the states that are commoner among made-up doublets than among the cells themselves."""
    share, order = patches.size / patches.size.sum(), np.argsort(patches.time, kind="stable")
    parents = order[np.searchsorted(share[order].cumsum(), (np.arange(_PARENTS) + 0.5) / _PARENTS)]
    apart = squared_distances(profiles, profiles)
    step = np.median(apart[links.nonzero()])
    first, second = np.nonzero(apart[np.ix_(parents, parents)] > _UNLIKE**2 * step)
    # One cell of a doublet usually has more RNA than the other.
    doublets = 0.6 * profiles[parents[first]] + 0.4 * profiles[parents[second]]
    to_doublets, to_cells = (
        np.exp(-safe_divide(squares, 2 * step))
        for squares in (squared_distances(profiles, doublets), apart)
    )
    excess = to_doublets.sum(axis=1) / _PARENTS**2 / (to_cells @ share)
    excess = (excess + safe_divide(links @ excess, links.sum(axis=1))) / 2
    return region(excess > 1 / 2, links, excess > 1)


def damaged_sources(patches: Patches, links: Sparse, spliced: Floats, unspliced: Floats) -> Bools:
    """Mark the sources of the flow in which most genes have too much unspliced RNA.

    A cell without its cytoplasm seems to be switching on all its genes, so the velocity leaves it.
    """
    # The offset keeps genes that are nearly absent from deciding.
    own, ahead = (np.maximum(safe_divide(x, x.mean(axis=0)), 0) + 0.1 for x in (spliced, unspliced))
    excess = np.median(ahead / own, axis=1)
    excess /= np.median(excess)
    sources = np.array([source.top for source in find_peaks(-patches.time, links)])
    # Slighter damage surrounds the worst.
    return region(excess > np.sqrt(_DAMAGED), links, sources[excess[sources] > _DAMAGED])
