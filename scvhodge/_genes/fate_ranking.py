"""How closely each gene follows a fate."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from scvhodge._arrays import safe_divide
from scvhodge._matrices import gene_averages
from scvhodge._matrices.averages import Averages, Matrix
from scvhodge._types import Floats

#: Two fates share progenitors if some cell has at least this probability of each.
_SHARED = 0.05


def within_lineage(fates: Floats, fate: int) -> Floats:
    """Return the probability of one of cells x fates in its own lineage, and NaN in others.

    A lineage is the fates that share progenitors, directly or through other fates. Set against
    unrelated cells, every gene of the lineage would seem to belong to this one fate.
    """
    possible = sparse.csr_array(fates >= _SHARED, dtype=float)
    lineage = csgraph.connected_components(possible.T @ possible)[1]
    related = fates[:, lineage == lineage[fate]].sum(axis=1)
    return np.where(related > 0.5, safe_divide(fates[:, fate], related), np.nan)


def fate_genes(expression: Matrix, probability: Floats, time: Floats) -> tuple[Floats, Floats]:
    """Return how closely each gene follows one fate, and how it changes on the way there.

    The first is its correlation with progress towards the fate, probability times pseudotime, less
    the part of that which pseudotime explains: so genes that all lineages share do not score. If
    there is only one fate, it is the correlation with pseudotime. The second is the difference
    between the fate's later and earlier cells, in the gene's standard deviations.
    """
    known = np.isfinite(probability)
    probability, time = probability[known], time[known]
    elapsed, progress = time - time.mean(), probability * time - (probability * time).mean()
    specific = progress - elapsed * safe_divide(elapsed @ progress, elapsed @ elapsed)
    if np.ptp(probability) < 1e-9:
        specific = elapsed
    on_the_way = probability * (time - np.average(time, weights=probability))

    # Averages take no negative weights, so each contrast is the difference of two of them.
    weights = np.zeros((5, len(known)))
    weights[:4, known] = np.maximum([specific, -specific, on_the_way, -on_the_way], 0)
    weights[4] = known
    contrast, change = gene_averages.per_gene(expression, sparse.csr_array(weights), _contrasts)
    return contrast * safe_divide(np.maximum(specific, 0).mean(), specific.std()), change


def _contrasts(averages: Averages) -> Floats:
    return np.asarray((averages.means[[0, 2]] - averages.means[[1, 3]]) * averages.standardizer())
