"""Planted components and simulated genes."""

import numpy as np

import scvhodge as svh
from benchmarks.common import run, write_table
from groundtruth import planted
from groundtruth.gallery import radius, turn
from groundtruth.scores import agreement


def rings():
    """Tabulate how well a planted vortex and drift come back, as the hole narrows."""
    rows = []
    for n, inner in ((4000, 0.8), (4000, 0.5), (4000, 0.25), (20_000, 0.25)):
        errors = []
        for seed in range(10):
            rng = np.random.default_rng(seed)
            points = planted.annulus(rng, n, inner)[0]
            vortex = (1 + inner) / 2 * turn(points) / radius(points)[:, None] ** 2
            drift = np.tile([0.6, 0.3], (n, 1))
            adata = planted.embedded(points, vortex + drift + 0.3 * rng.normal(size=(n, 2)))
            svh.tl.decompose(adata)
            pairs = (("tangential_harmonic", vortex), ("curly_gradient", drift))
            errors.append(
                [
                    np.nanmean((adata.obsm[f"hodge_{c}_umap"] - v) ** 2) / np.mean(v**2)
                    for c, v in pairs
                ]
            )
        rows.append([f"{n:,}", inner, *(f"{e:.1%}" for e in np.sqrt(errors).mean(axis=0))])
    write_table("rings", ["Cells", "Inner radius", "Vortex error", "Drift error"], rows)


def genes():
    """Tabulate the recovery of the simulation's cycle and lineage genes."""
    rows = []
    for depth in (1, 0.2):
        scores = []
        for seed in range(10):
            adata = svh.tl.decompose(
                svh.datasets.simulate(depth=depth, rng=seed), layers=False, copy=True
            )
            tables = []
            for component in ("rotation", "gradient"):
                svh.tl.rank_genes(adata, component=component)
                tables.append(
                    svh.get.ranked_genes(adata, component=component).join(adata.var, on="names")
                )
            rotation, gradient = tables
            moving = gradient[gradient["true_direction"] != 0]
            scores.append(
                [
                    (rotation["kind"][:40] == "cycle").mean(),
                    agreement(rotation["peak_phase"], rotation["true_peak_phase"]),
                    (gradient["true_direction"][:100] != 0).mean(),
                    (moving["direction"] == moving["true_direction"]).mean(),
                ]
            )
        rows.append([depth, *(f"{score:.2f}" for score in np.mean(scores, axis=0))])
    header = [
        "Depth",
        "Cycle genes in top 40",
        "Peak phase agreement",
        "Lineage genes in top 100",
        "Right direction",
    ]
    write_table("genes", header, rows)


if __name__ == "__main__":
    run({f.__name__: f for f in (rings, genes)})
