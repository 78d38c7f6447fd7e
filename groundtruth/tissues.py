"""Simulated tissues from counts through scVelo's own steps.

`SCVHODGE_CACHE` may name a folder that keeps prepared tissues between runs.
"""

import os
import warnings
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
from scipy.special import expit

from groundtruth.tissue import prepared, tissue
from scvhodge import _imports
from scvhodge._matrices.averages import to_dense


def through_scvelo(counts, basis="umap", **options):
    """Filter, normalize and embed counts, and estimate their velocity.

    The basis "pca" adds no other embedding, which saves most of the time.
    """
    if basis == "pca" and "X_umap" not in counts.obsm:
        counts = counts.copy()
        counts.obsm["X_umap"] = counts.layers["spliced"][:, :2]  # So that none is computed.
        adata = through_scvelo(counts, "umap", **options)
        del adata.obsm["X_umap"]
        return adata
    with _imports.quiet_scvelo():
        return prepared(counts, basis, **options)


def prepared_tissue(seed, basis="umap", **settings):
    """Return a tissue with these settings, ready to decompose."""
    words = [str(seed), basis, *(f"{name}={value}" for name, value in sorted(settings.items()))]
    folder = os.environ.get("SCVHODGE_CACHE")
    path = Path(folder or ".", f"tissue_{'_'.join(words)}.h5ad")
    if folder and path.exists():
        return anndata.read_h5ad(path)
    adata = through_scvelo(tissue(seed, **settings), basis)
    if folder:
        unfinished = path.with_suffix(f".{os.getpid()}.h5ad")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            adata.write_h5ad(unfinished)
        unfinished.replace(path)
    return adata


def bent_lineage(seed, turn=0.75, n=2000, n_pulsed=80, n_other=400):
    """Return counts of a lineage whose genes pulse in turn, until it has bent `turn` of a circle.

    No gene tells its start from its end but by its place on that circle.
    """
    rng = np.random.default_rng(seed)
    time = rng.uniform(0, 1, n)
    angle = 2 * np.pi * turn * time[:, None] - rng.uniform(0, 2 * np.pi, n_pulsed)
    lead, flat = rng.uniform(0.3, 0.9, n_pulsed), np.ones((n, n_other))
    unspliced = np.hstack([1 + 0.8 * np.cos(angle), flat])
    spliced = np.hstack([1 + 0.8 * np.cos(lead) * np.cos(angle - lead), flat])
    level = rng.lognormal(0.5, 0.9, spliced.shape[1]) * rng.lognormal(0, 0.3, (n, 1))
    level = level * rng.gamma(8, 1 / 8, spliced.shape)
    layers = {
        "spliced": rng.poisson(level * spliced).astype(np.float32),
        "unspliced": rng.poisson(0.25 * level * unspliced).astype(np.float32),
    }
    obs = pd.DataFrame({"time": time}).rename(index=str)
    return anndata.AnnData(layers["spliced"].copy(), obs, layers=layers)


def two_batches(seed, **settings):
    """Return counts of two samples that lose each gene's spliced and unspliced RNA differently."""
    rng, parts = np.random.default_rng(seed), []
    for sample in range(2):
        part = tissue(seed, sample=sample, n=1250, depth=2, **settings)
        kept = rng.lognormal(np.log(0.5), 0.3, part.n_vars)
        for name, spread in (("spliced", 0), ("unspliced", 0.2)):
            chance = (kept * rng.lognormal(0, spread, part.n_vars)).clip(max=1)
            part.layers[name] = rng.binomial(part.layers[name].astype(int), chance).astype("f4")
        parts.append(part)
    return anndata.concat(parts, label="batch", index_unique="-", merge="same")


def small_cycle(seed, n_cycling=250):
    """Return counts of a few cycling cells at the root of a lineage that does not cycle."""
    pool = tissue(seed, sample=1, n=10 * n_cycling, cycling_until=2)
    pool = pool[np.argsort(pool.obs["time"].to_numpy())[:n_cycling]]
    lineage = tissue(seed, n=2250, cycling_until=-1)
    return anndata.concat([pool, lineage], index_unique="-", merge="same")


def two_cycles(seed, *, same_cells):
    """Return counts in which two sets of genes cycle apart, in the same cells or in others."""
    first = tissue(seed, cycling_until=2 if same_cells else 0.35)
    other = tissue(seed + 1, cycling_until=2, depth=4)
    second = other[:, other.var["kind"] == "cycle"].copy()
    is_on = same_cells | (first.obs["time"].to_numpy() > 0.65)
    rng = np.random.default_rng(seed)
    for name in ("spliced", "unspliced"):  # Thinned to the size of each cell of the first.
        chance = first.layers[name].sum(axis=1) / other.layers[name].sum(axis=1)
        chance = (chance * np.where(is_on, 1, 0.05)).clip(max=1)[:, None]
        second.layers[name] = rng.binomial(second.layers[name].astype(int), chance).astype("f4")
    second.var["kind"] = "second"
    both = anndata.concat([first, second], axis=1, index_unique="-", merge="first")
    both.obs["second_phase"] = np.where(is_on, second.obs["phase"], np.nan)
    return both


def in_two_batches(counts, seed):
    """Let every other cell lose each gene's RNA at another rate."""
    rng = np.random.default_rng(seed)
    counts.obs["batch"] = batch = np.arange(counts.n_obs) % 2
    chance = rng.lognormal(np.log(0.5), 0.3, (2, counts.n_vars)).clip(max=1)[batch]
    for name in ("spliced", "unspliced"):
        counts.layers[name] = rng.binomial(counts.layers[name].astype(int), chance).astype("f4")
    return counts


def with_doublets(counts, share, seed):
    """Add another cell's counts to a share of the cells."""
    rng = np.random.default_rng(seed)
    is_double, partner = rng.uniform(size=counts.n_obs) < share, rng.permutation(counts.n_obs)
    for name in ("spliced", "unspliced"):
        own = to_dense(counts.layers[name])
        counts.layers[name] = (own + is_double[:, None] * own[partner]).astype("f4")
    return counts


def with_damage(counts, share, seed):
    """Let a share of the cells lose up to 85% of their spliced RNA, and gain that of 13 genes.

    Those stand for the mitochondria's. The worst of the cells become the cluster "damaged".
    """
    rng, n_cells = np.random.default_rng(seed), counts.n_obs
    damage = np.where(rng.uniform(size=n_cells) < share, rng.uniform(size=n_cells), 0)
    spliced = to_dense(counts.layers["spliced"])
    spliced = rng.binomial(spliced.astype(int), 1 - 0.85 * damage[:, None]).astype("f4")
    spliced[:, -13:] += rng.poisson(5 + 80 * damage[:, None], (n_cells, 13))
    counts.layers["spliced"] = spliced
    clusters = np.where(damage > 0.4, "damaged", counts.obs["clusters"])
    counts.obs["clusters"] = pd.Categorical(clusters)
    return counts


def with_resting_branch(counts, seed, n_genes=60):
    """Turn on a programme in half of a tissue's cells just before its fork: the cluster "side".

    It rises in both kinds of RNA at once, so those cells form a branch that none of them travels.
    """
    rng, time = np.random.default_rng(seed), counts.obs["time"].to_numpy()
    is_on = (abs(time - 0.4) < 0.1) & (rng.uniform(size=counts.n_obs) < 0.5)
    level = np.where(is_on, rng.uniform(size=counts.n_obs), 0)[:, None]
    switch = expit((level - rng.uniform(0.2, 0.8, n_genes)) / 0.08)
    genes = np.flatnonzero(counts.var["kind"] == "other")[:n_genes]
    for name in ("spliced", "unspliced"):
        values = counts.layers[name]
        size = values.sum(axis=1, keepdims=True) / values.sum(axis=1).mean()
        values[:, genes] += rng.poisson(6 * switch * size * values[:, genes].mean(axis=0))
    clusters = np.where(level[:, 0] > 0.3, "side", counts.obs["clusters"])
    counts.obs["clusters"] = pd.Categorical(clusters)
    return counts


def pulsed_types(seed, dividing=(0.8, 0.3, 0.1, 0), n=2000, n_genes=500):
    """Return counts of types whose first 60 genes pulse in dividing cells, 30 in S and 30 in G2M.

    Those genes hold so much of the RNA that normalizing passes the phase on to all others.
    """
    rng = np.random.default_rng(seed)
    types, age = rng.integers(len(dividing), size=n), rng.uniform(size=n)
    divides = rng.uniform(size=n) < np.array(dividing)[types]
    peaks = rng.normal(np.repeat([0.6, 0.87], 30), 0.06)
    of_type = rng.lognormal(0, 1, n_genes) * rng.lognormal(0, 0.4, (len(dividing), n_genes))
    levels, layers = of_type[types] * rng.lognormal(0, 0.3, (n, 1)), {}
    for name, share, lead in (("spliced", 1, 0), ("unspliced", 0.25, 0.08)):
        pulse = np.exp(2 * np.cos(2 * np.pi * (age[:, None] + lead - peaks)))
        means = share * levels
        means[:, :60] *= np.where(divides[:, None], 0.5 + 0.5 * pulse, 0.2)
        layers[name] = rng.poisson(means).astype("f4")
    obs = pd.DataFrame({"divides": divides}).rename(index=str)
    return anndata.AnnData(layers["spliced"].copy(), obs, layers=layers)
