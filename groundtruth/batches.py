"""Batch effects planted on a simulation, whose embedding then counts as integrated."""

import numpy as np

from scvhodge.datasets._kinetics import Genes
from scvhodge.datasets._simulation import _neighbour_average


def with_batches(adata, n_batches, by_stage, effect, rng=0):
    """Return a copy with `obs["batch"]`, and a "factor" or a "shift" for each batch and gene.

    With `by_stage`, batches follow one another along the lineage, and overlap only in part.
    """
    adata, random = adata.copy(), np.random.default_rng(rng)
    batch = _deal(random, by_stage * adata.obs["true_time"].to_numpy(), n_batches)
    sizes = random.normal(0, 0.4, (n_batches, adata.n_vars)).astype(np.float32)[batch]
    adata.obs["batch"] = batch
    if effect == "shift":
        adata.layers["Ms"] = adata.layers["Ms"] + np.abs(sizes) * adata.layers["Ms"].mean(axis=0)
        return adata
    for name in {"Ms", "Mu", "velocity"} & set(adata.layers):
        adata.layers[name] = adata.layers[name] * np.exp(sizes)
    return adata


def averaged_across(adata, n_batches, rng=0):
    """Return a simulation whose counts have factors, and whose neighbours come from all batches."""
    batched, genes = with_batches(adata, n_batches, True, "factor", rng), Genes()
    factors = batched.layers["Ms"] / adata.layers["Ms"].clip(min=1e-9)
    average = _neighbour_average(np.sqrt(adata.layers["spliced"]))
    spliced, unspliced = (average @ (adata.layers[k] * factors) for k in ("spliced", "unspliced"))
    batched.layers = {"Ms": spliced, "velocity": genes.splicing * unspliced - genes.decay * spliced}
    return batched


def batched_counts(counts, n_batches, by_stage, rng=0):
    """Return a tissue's counts, thinned by a factor for each batch and gene, and evenly thinned."""
    random, pair = np.random.default_rng(rng), []
    batch = _deal(random, by_stage * counts.obs["time"].to_numpy(), n_batches)
    kept = np.minimum(0.4 * np.exp(random.normal(0, 0.4, (n_batches, counts.n_vars))), 1)[batch]
    for chances in (kept, kept.mean(axis=0)):
        adata = counts.copy()
        adata.obs["batch"] = batch
        for name in ("spliced", "unspliced"):
            adata.layers[name] = random.binomial(adata.layers[name].astype(int), chances).astype(
                "f4"
            )
        pair.append(adata)
    return pair


def _deal(random, stage, n_batches):
    order = stage + random.normal(0, 0.15, len(stage))
    return order.argsort().argsort() * n_batches // len(stage)
