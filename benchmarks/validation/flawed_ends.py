"""Roots, ends and branches in other embeddings, and among doublets and damaged cells."""

import logging
import warnings
from itertools import count

import numpy as np
import pandas as pd
import scanpy as sc
from sklearn.manifold import TSNE

import scvhodge as svh
from benchmarks.common import real, run, write_table
from groundtruth.tissue import tissue
from groundtruth.tissues import through_scvelo, with_damage, with_doublets, with_resting_branch

#: The settings were chosen on seeds below 100.
FIRST_SEED = 30_000
PANCREAS_ENDS = ["Alpha", "Beta", "Delta", "Epsilon"]


def _analysed(adata, basis="umap"):
    """Return the roots and ends, by their clusters, and the warnings about them."""
    svh.tl.decompose(adata, basis=basis, space="expression", layers=False)
    svh.tl.cycles(adata)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        svh.tl.endpoints(adata, groupby="clusters")
    table = svh.get.endpoints(adata)
    table["name"] = table["name"].str.replace(r"_\d+$", "", regex=True)
    return table, " ".join(str(warning.message) for warning in said)


def _embedded(runs, basis):
    """Yield the pancreas in new embeddings, from scanpy's usual neighbours."""
    adata = through_scvelo(real("pancreas_counts"))
    sc.pp.neighbors(adata, n_neighbors=30, transformer="sklearn")
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        if basis == "umap":
            sc.tl.umap(adata, random_state=seed)
        else:
            tsne = TSNE(max_iter=500, init="random", random_state=seed)
            adata.obsm["X_tsne"] = tsne.fit_transform(adata.obsm["X_pca"])
        yield _analysed(adata, basis)


def _flawed(runs, flaw, share):
    """Yield the pancreas with a flaw, each time in a UMAP of its own."""
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        counts = real("pancreas_counts")
        del counts.obsm["X_umap"]
        yield _analysed(through_scvelo(flaw(counts, share, seed)))


def pancreas(runs=10):
    """Count the runs that find each end, and the ends and roots that are wrong or come twice."""
    cases = {
        "New UMAPs": _embedded(runs, "umap"),
        "New t-SNEs": _embedded(runs, "tsne"),
        "8% doublets": _flawed(runs, with_doublets, 0.08),
        "12% damaged cells": _flawed(runs, with_damage, 0.12),
    }
    rows, all_ends = [], []
    for name, results in cases.items():
        found, false_ends, false_roots, unannounced = pd.Series(0, PANCREAS_ENDS), 0, 0, 0
        for table, said in results:
            roots, ends = (table[table["kind"] == kind] for kind in ("root", "terminal"))
            is_found = found.index.isin(ends["name"])
            found += is_found
            false_ends += len(ends) - is_found.sum()
            false_roots += (roots["name"] != "Ductal").sum()
            unannounced += sum(lost not in said for lost in found.index[~is_found])
            all_ends.append(ends)
        rows.append([name, *found, unannounced, false_ends, false_roots])
        print(*rows[-1], flush=True)
    header = [f"{runs} runs", *PANCREAS_ENDS, "Lost, no warning", "False ends", "False roots"]
    write_table("ends_flawed", header, rows)
    ends = pd.concat(all_ends[: 2 * runs])
    _write_branches("branches_pancreas", {end: ends[ends["name"] == end] for end in PANCREAS_ENDS})


def _write_branches(table, kinds):
    rows = []
    for name, ends in kinds.items():
        rows.append([name, len(ends)])
        for part in ("", "branch_"):
            leads, supported = ends[f"{part}lead"], ends[f"{part}evidence"] == "supported"
            rows[-1].append(f"{supported.sum()} ({leads.min():.1f} to {leads.max():.1f})")
    write_table(table, ["Branch", "Ends", "Path supported", "Branch supported"], rows)


def branches(runs=30):
    """Count the supported ends of tissues with two true branches, and one at rest."""
    tables, seeds = [], count(FIRST_SEED)
    for number in range(runs):
        seed, n_genes = next(seeds), (30, 60, 100)[number % 3]
        counts = with_resting_branch(tissue(seed, n_cycle=50 * (number % 2)), seed, n_genes)
        tables.append(_analysed(through_scvelo(counts))[0])
    ends = pd.concat(tables).query("kind == 'terminal'")
    kinds = {"True": ends[ends["name"].isin(["A", "B"])], "At rest": ends[ends["name"] == "side"]}
    _write_branches("branches", kinds)


def tissues(runs=10):
    """Tabulate small tissues with a flaw: their ends, and how well progress follows time."""
    rows, seeds = [], count(FIRST_SEED + 100)
    flaws = {"8% doublets": (with_doublets, 0.08), "12% damaged cells": (with_damage, 0.12)}
    for name, (flaw, share) in flaws.items():
        n_right, orders = 0, []
        for _, seed in zip(range(runs), seeds, strict=False):
            basis = ("umap", "tsne")[seed % 2]
            adata = through_scvelo(flaw(tissue(seed, n=1200), share, seed), basis)
            n_right += sorted(_analysed(adata, basis)[0]["name"]) == ["A", "B", "early"]
            orders.append(adata.obs["hodge_progress"].corr(adata.obs["time"], method="spearman"))
        rows.append([name, f"{n_right} of {runs}", f"{np.min(orders):.2f} to {np.max(orders):.2f}"])
    write_table("ends_flawed_tissues", ["Flaw", "Root and ends right", "Progress"], rows)


if __name__ == "__main__":
    logging.getLogger("scvhodge").setLevel(logging.ERROR)  # These tissues have no markers.
    run({f.__name__: f for f in (pancreas, branches, tissues)})
