"""Pseudotime against known stages."""

import numpy as np
from matplotlib import pyplot as plt
from scipy.stats import spearmanr

import scvhodge as svh
from benchmarks.common import data_file, real, run, write_figure, write_table
from groundtruth.scores import stage_correlation
from scvhodge import _imports

_PSEUDOTIMES = ("hodge_pseudotime", "velocity_pseudotime")


def _add_pseudotimes(adata, basis):
    """Compute both from the velocity graph, replacing any embedded velocity that came before."""
    with _imports.quiet_scvelo() as scvelo:
        scvelo.tl.velocity_embedding(adata, basis=basis)
        scvelo.tl.velocity_pseudotime(adata)
    svh.tl.decompose(adata, basis=basis, layers=False)


def _both_scored(adata, basis, score, **graph_options):
    """Give each pseudotime's median score and range over jittered graphs, and the cycle's support.

    scVelo picks its root among nearly tied cells, so that a single run depends on rounding.
    """
    with _imports.quiet_scvelo() as scvelo:
        scvelo.tl.velocity_graph(adata, n_jobs=1, show_progress_bar=False, **graph_options)
    rng, scores = np.random.default_rng(0), []
    for _ in range(20):
        jittered = adata.copy()
        weights = jittered.uns["velocity_graph"].data
        weights *= rng.normal(1, 1e-4, len(weights))
        _add_pseudotimes(jittered, basis)
        scores.append([score(jittered, column) for column in _PSEUDOTIMES])
    _add_pseudotimes(adata, basis)
    ranges = [f"{np.median(s):.3f} ({s.min():.3f} to {s.max():.3f})" for s in np.transpose(scores)]
    return [*ranges, _best_support(adata)]


def _best_support(decomposed):
    svh.tl.cycles(decomposed)
    support = svh.get.cycles(decomposed)["support"]
    return f"{support.max():.1f}" if len(support) else "no cycle"


def _time_correlation(simulation, column):
    lineage = simulation.obs.query("true_time > 0")
    return spearmanr(lineage[column], lineage["true_time"], nan_policy="omit")[0]


def ordering():
    """Tabulate pseudotime against stage, beside scVelo's wherever there is a velocity graph."""
    rows = []
    for name, basis in (("pancreas", "umap"), ("pancreas", "umap3d"), ("pancreas_gap", "umap")):
        adata = real(name)
        svh.tl.decompose(adata, basis=basis, layers=False)
        cycle = _best_support(adata)
        rows.append([f"`{name}`, {basis}", f"{stage_correlation(adata):.3f}", "no graph", cycle])
    prepared = svh.datasets.pancreas(data_file("pancreas_counts.h5ad"))
    for min_r2, stabilized in ((0.01, False), (0.01, True), (0.2, True), (0.4, True), (0.3, True)):
        counts = prepared.copy()
        del counts.var["velocity_genes"]
        with _imports.quiet_scvelo() as scvelo:
            scvelo.tl.velocity(counts, mode="deterministic", min_r2=min_r2)
        name = f"From counts, `min_r2={min_r2}`, `sqrt_transform={stabilized}`"
        scored = _both_scored(counts, "umap", stage_correlation, sqrt_transform=stabilized)
        rows.append([name, *scored])

    simulation, scanpy = svh.datasets.simulate(), _imports.load("scanpy")
    scanpy.pp.pca(simulation, n_comps=20)
    scanpy.pp.neighbors(simulation, n_neighbors=30, method="gauss", transformer="sklearn")
    scored = _both_scored(simulation, "layout", _time_correlation)
    rows.append(["The simulation's lineage", *scored])
    write_table("ordering", ["Data", "scvhodge", "scVelo", "Cycle's support"], rows)

    axes = plt.subplots(2, 2, figsize=(10, 5.4), layout="constrained")[1]
    for row, adata in zip(axes, (counts, simulation), strict=True):
        for ax, column, label in zip(row, _PSEUDOTIMES, ("scvhodge", "scVelo"), strict=True):
            svh.pl.domain(adata, color=column, ax=ax).set_title(label)
    write_figure("ordering", 90)


if __name__ == "__main__":
    run({f.__name__: f for f in [ordering]})
