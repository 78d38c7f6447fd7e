"""Counts of a tissue whose cells cycle while they differentiate, and scVelo's usual steps on them.

Unlike `datasets.simulate`, the cycle runs across the lineage, no embedding is made to show it, and
the velocity is scVelo's own estimate, with its errors. `prepared(tissue(0))` is ready to decompose.
"""

import anndata as ad
import numpy as np
import pandas as pd
from scipy.special import expit

N_LINEAGE, N_OTHER, STEPS = 250, 400, 1000


def tissue(seed, *, sample=0, n=2500, n_cycle=50, cycling_until=0.6, turns=3.0, depth=1.0,
           moving=True, rejoin=False):  # fmt: skip
    """`seed` sets the genes and `sample` the cells. Time runs from 0 to 1, with a fork at 0.5.

    Cells cycle until `cycling_until`, at `turns` turns per unit of time. Without `moving`, the
    same states exist but every gene is at rest. With `rejoin`, the branches meet again: a loop
    that is no cycle.
    """
    genes, cells = np.random.default_rng(seed), np.random.default_rng([seed, sample + 1])
    kind = np.repeat(["cycle", "lineage", "other"], [n_cycle, N_LINEAGE, N_OTHER])
    g = len(kind)
    rates = genes.lognormal(np.log(60), 0.4, g), genes.lognormal(np.log(18), 0.5, g)
    time, fate = cells.uniform(0, 1, n), cells.integers(0, 2, n)
    phase = cells.vonmises(0, 0.6, n) % (2 * np.pi)  # Cells crowd in G1.
    active = expit((cycling_until - time) / 0.04)

    lineage = _lineage(genes, *rates, moving, rejoin)[:, (time * (STEPS - 1)).astype(int), fate]
    cycle = 0.05 + active[:, None] * _cycle(genes, *rates, phase, turns, n_cycle)
    unspliced, spliced = np.where(kind == "lineage", lineage, 1.0)
    unspliced[:, :n_cycle], spliced[:, :n_cycle] = cycle

    modules = genes.normal(size=(3, g)) * (genes.uniform(size=(3, g)) < 0.1)  # These never move.
    level = depth * genes.lognormal(0.3, 0.9, g) * np.where(kind == "cycle", 2, 1)
    level = level * np.exp(cells.normal(0, 0.25, (n, 3)) @ modules)
    level = level * cells.lognormal(0, 0.3, (n, 1)) * cells.gamma(8, 1 / 8, (n, g))
    intronic = genes.lognormal(np.log(0.25), 0.8, g) * cells.lognormal(0, 0.2, (n, 1))
    layers = {
        "spliced": cells.poisson(level * spliced).astype("f4"),
        "unspliced": cells.poisson(level * intronic * unspliced).astype("f4"),
    }
    clusters = np.select([time < 0.3, time < 0.65, fate == 0], ["early", "middle", "A"], "B")
    obs = pd.DataFrame({
        "time": time,
        "phase": np.where((active > 0.5) & (n_cycle > 0), phase, np.nan),
        "clusters": pd.Categorical(clusters),
    }).rename(index=str)  # fmt: skip
    var = pd.DataFrame({"kind": kind}, index=[f"{k}{i}" for i, k in enumerate(kind)])
    return ad.AnnData(layers["spliced"].copy(), obs, var, layers=layers)


def _lineage(rng, splicing, decay, moving, rejoin):
    """Unspliced and spliced RNA as shares of their steady state: (2, steps, branches, genes)."""
    g = len(decay)
    switch, sign = rng.uniform(0.05, 0.95, g), rng.choice([-1, 1], g)
    pulse, branch = rng.uniform(size=g) < 0.35, rng.choice(3, g, p=[0.45, 0.25, 0.3])
    if rejoin:
        pulse, width = rng.uniform(size=g) < 0.6, 0.08
        specific = pulse & (abs(switch - 0.5) < 0.2) & (branch < 2)
    else:
        width, specific = 0.12, (switch > 0.5) & (pulse | (sign > 0)) & (branch < 2)
    silent = specific & (branch != np.arange(2)[:, None])

    def transcription(t):
        on = np.where(
            pulse, np.exp(-0.5 * ((t - switch) / width) ** 2), expit(sign * (t - switch) / 0.05)
        )
        return 0.1 + 1.8 * np.where(silent, 0, on)

    u = s = transcription(0)
    path = []
    for t in np.linspace(0, 1, STEPS):
        if moving:
            u, s = u + splicing * (transcription(t) - u) / STEPS, s + decay * (u - s) / STEPS
        else:
            u = s = transcription(t)
        path.append((u, s))
    return np.array(path).swapaxes(0, 1)


def _cycle(rng, splicing, decay, phase, turns, n_cycle):
    """Return the first genes, which peak in two waves as in S and G2M: (2, cells, genes)."""
    g = len(decay)
    peak = np.where(rng.uniform(size=g) < 0.5, rng.normal(2.2, 0.6, g), rng.normal(4.2, 0.5, g))
    peak, splicing, decay = peak[:n_cycle], splicing[:n_cycle], decay[:n_cycle]
    waves = np.ones((2, len(phase), n_cycle))
    for harmonic, size in ((1, 0.75), (2, 0.2)):
        frequency = 2j * np.pi * turns * harmonic
        u = (
            size
            * np.exp(1j * harmonic * (phase[:, None] - peak))
            * splicing
            / (splicing + frequency)
        )
        waves += [u.real, (u * decay / (decay + frequency)).real]
    return waves


def prepared(counts, basis="umap", least_counts=20):
    """Filter, normalize, embed (as "umap" or the quicker "tsne"), and estimate the velocity."""
    import scanpy as sc
    import scvelo as scv
    from sklearn.manifold import TSNE

    scv.settings.verbosity = 0
    a = counts.copy()
    a.X = a.layers["spliced"].astype("f4")
    scv.pp.filter_and_normalize(a, min_shared_counts=least_counts)
    sc.pp.log1p(a)
    if a.n_vars > 2000:
        sc.pp.highly_variable_genes(a, n_top_genes=2000, subset=True)
    sc.pp.pca(a, n_comps=30)
    sc.pp.neighbors(a, n_neighbors=30, method="gauss", transformer="sklearn")
    scv.pp.moments(a, n_pcs=None, n_neighbors=None)
    scv.tl.velocity(a, mode="deterministic")
    if basis == "tsne":
        a.obsm["X_tsne"] = TSNE(perplexity=50, max_iter=400, random_state=0).fit_transform(
            a.obsm["X_pca"]
        )
    elif "X_umap" not in a.obsm:
        sc.tl.umap(a)
    return a
