"""How much a component changes each gene."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from scvhodge._arrays import safe_divide
from scvhodge._flow.flow import Flow
from scvhodge._genes.jacobian import Jacobian
from scvhodge._matrices import gene_averages
from scvhodge._matrices.averages import Averages, Matrix
from scvhodge._types import Bools, Floats, Sparse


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
