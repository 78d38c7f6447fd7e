"""How much a component changes each gene, and how closely each gene follows a fate."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from scvhodge._arrays import safe_divide
from scvhodge._flow.flow import Flow
from scvhodge._genes.jacobian import Jacobian
from scvhodge._matrices import gene_averages
from scvhodge._matrices.averages import Averages, Matrix
from scvhodge._types import Bools, Floats, Sparse

#: Two fates share progenitors if some cell has at least this probability of each.
_SHARED = 0.05


@dataclass(frozen=True, eq=False)
class Change:
    """How genes change along a component in some groups of cells, each as groups x genes."""

    #: The root mean square rate, in the gene's standard deviations per bandwidth travelled.
    size: Floats
    #: The component's part of the squared rate, against the rest of the field.
    share: Floats
    #: The mean rate over its root mean square, from -1 to 1.
    trend: Floats

    def score(self, *, cyclic: bool) -> Floats:
        """Score genes high that change much along the component, and little along the rest.

        Round a cycle all change cancels, so its size counts. Along a gradient the net change does.
        """
        return self.size * self.share * (1 if cyclic else np.abs(self.trend))


def gene_change(
    expression: Matrix, flow: Flow, points: Floats, inside: Bools, name: str, groups: list[Bools]
) -> Change:
    """Summarize a component's layer by group without making it, as quadratic forms in slopes."""
    jacobian, sampler = Jacobian(flow, points, inside), flow.sampler(points)
    own, total = sampler @ flow.field(name), sampler @ flow.field("total")
    scale = _time_for_a_bandwidth(flow, total[inside], sampler[inside])
    rates = [jacobian.along(vectors * scale) for vectors in (own, total - own)]
    forms = []
    for group in groups:
        mine, rest = (rate[group] for rate in rates)
        n = max(np.count_nonzero(group), 1)
        forms.append((mine.T @ mine / n, rest.T @ rest / n, mine.sum(axis=0) / n))
    weights = sparse.vstack([jacobian.binning, sparse.csr_array(inside[None].astype(float))])
    return Change(
        *gene_averages.per_gene(expression, weights, partial(_change, jacobian.slopes, forms))
    )


def _time_for_a_bandwidth(flow: Flow, velocities: Floats, sampler: Sparse) -> float:
    """Divide a bandwidth's usual length by the cells' usual speed, both in the flow's metric."""
    stretch = np.sqrt(np.einsum("naa->n", flow.metric(sampler)).mean() / flow.grid.ndim)
    speed = np.sqrt((flow.length(velocities, sampler) ** 2).mean())
    return float(flow.bandwidth * stretch / speed)


def _change(
    slopes: Sparse, forms: list[tuple[Sparse, Sparse, Floats]], averages: Averages
) -> Floats:
    jacobian = slopes @ averages.means[:-1] * averages.standardizer()
    results = []
    for mine, rest, mean in forms:
        own, other = (np.maximum((jacobian * (q @ jacobian)).sum(axis=0), 0) for q in (mine, rest))
        size = np.sqrt(own)
        share = safe_divide(own, own + other)
        results.append((size, share, safe_divide(mean @ jacobian, size)))
    return np.stack(results, axis=1)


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
