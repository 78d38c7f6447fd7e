"""How often the genes support an end, at rest and in motion, and how well progress orders cells."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.stats import spearmanr

import scvhodge as svh
from benchmarks.common import real, run, write_table
from groundtruth.resting import resting_tissue
from groundtruth.tissues import prepared_tissue, through_scvelo

#: No seed from this one on was looked at while the test was made.
FIRST_SEED = 1000
_KINDS = ["supported", "unsupported", "contradicted", "untested"]
_HORMONES = {"Alpha": "Gcg", "Beta": "Ins2", "Delta": "Sst"}


@cache
def _pancreas():
    return through_scvelo(real("pancreas_counts"))


def _decomposed(adata, **options):
    return svh.tl.decompose(adata, space="expression", layers=False, copy=True, **options)


def _ends(adata, **options):
    svh.tl.endpoints(adata, **options)
    return svh.get.endpoints(adata).query("kind == 'terminal'")


def _tissues(n, **settings):
    """Yield the ends of tissues, each in three principal components, since two fold the fork."""
    for seed in range(FIRST_SEED, FIRST_SEED + n):
        yield _ends(_decomposed(prepared_tissue(seed, "pca", **settings), dims=[0, 1, 2]))


def _types(n):
    for seed in range(FIRST_SEED, FIRST_SEED + n):
        yield _ends(_decomposed(through_scvelo(resting_tissue(seed), "pca"), dims=[0, 1, 2]))


def _neurons(n):
    """Yield the ends of random thirds of the neurons, in turn in a UMAP and in a PCA."""
    counts = real("neurons_at_rest")
    for seed in range(FIRST_SEED, FIRST_SEED + n):
        cells = np.random.default_rng(seed).random(counts.n_obs) < 1 / 3
        adata = through_scvelo(counts[cells].copy())
        for basis in ("umap", "pca"):
            yield _ends(_decomposed(adata, basis=basis))


def _shuffled(n):
    adata = _decomposed(_pancreas())
    for seed in range(FIRST_SEED, FIRST_SEED + n):
        order = np.random.default_rng(seed).permutation(adata.n_obs)
        adata.layers["Mu"] = _pancreas().layers["Mu"][order]
        yield _ends(adata)


def _pancreases(sign):
    """Yield the ends from counts, which have `Mu`, and of the three models, which have none."""
    models = real("pancreas_models")
    names = "deterministic", "stochastic", "dynamical"
    for adata, vkey in [(_pancreas().copy(), "velocity"), *((models, name) for name in names)]:
        adata.layers[vkey] = sign * adata.layers[vkey]
        yield _ends(_decomposed(adata, vkey=vkey, basis="umap"), n_terminal=4 if sign > 0 else None)


def _simulators():
    for name in ("dyngen_two_ends", "sergio_three_ends", "gfcp_three_ends"):
        yield _ends(_decomposed(real(name), basis="umap"))


def evidence():
    """Count the ends of each kind of data by what the genes say of them."""
    cases = {
        "At rest: 20 simulated tissues": _tissues(20, moving=False),
        "At rest: 30 with unlike cell types": _types(30),
        "At rest: 8 thirds of the adult neurons": _neurons(8),
        "Pancreas, `Mu` shuffled 30 times": _shuffled(30),
        "Moving: 20 simulated tissues": _tissues(20),
        "Moving: dyngen, SERGIO, GFCP": _simulators(),
        "Pancreas, four velocities, `n_terminal=4`": _pancreases(1),
        "The same, negated": _pancreases(-1),
    }
    rows = []
    for name, tables in cases.items():
        table = pd.concat(tables)
        counts = table["evidence"].value_counts().reindex(_KINDS, fill_value=0)
        rows.append([name, *counts, f"{table['lead'].min():.1f} to {table['lead'].max():.1f}"])
    write_table("evidence", ["Data", *map(str.capitalize, _KINDS), "`lead`"], rows)


def progress():
    """Correlate both orders with each cluster's hormone, within that cluster."""
    adata = _decomposed(_pancreas())
    svh.tl.endpoints(adata)
    rows = [["Progress"], ["Pseudotime"]]
    for cluster, gene in _HORMONES.items():
        cells = adata[(adata.obs["clusters"] == cluster) & adata.obs["hodge_in_domain"], gene]
        for row in rows:
            order = cells.obs[f"hodge_{row[0].lower()}"]
            row.append(f"{spearmanr(order, np.ravel(cells.layers['Ms'])).statistic:.2f}")
    header = ["Order", *(f"{gene} in {cluster}" for cluster, gene in _HORMONES.items())]
    write_table("progress", header, rows)


if __name__ == "__main__":
    run({f.__name__: f for f in [evidence, progress]})
