"""Batch effects planted on a simulation, whose embedding then counts as integrated."""

import numpy as np


def with_batches(adata, n_batches, by_stage, effect, rng=0):
    """Return a copy with `obs["batch"]`, and a "factor" or a "shift" for each batch and gene.

    With `by_stage`, batches follow one another along the lineage, and overlap only in part.
    """
    adata, random = adata.copy(), np.random.default_rng(rng)
    order = random.normal(0, 0.15, adata.n_obs) + by_stage * adata.obs["true_time"].to_numpy()
    batch = order.argsort().argsort() * n_batches // adata.n_obs
    sizes = random.normal(0, 0.4, (n_batches, adata.n_vars)).astype(np.float32)[batch]
    adata.obs["batch"] = batch
    if effect == "shift":
        adata.layers["Ms"] = adata.layers["Ms"] + np.abs(sizes) * adata.layers["Ms"].mean(axis=0)
        return adata
    for name in ("Ms", "Mu", "velocity"):
        adata.layers[name] = adata.layers[name] * np.exp(sizes)
    return adata
