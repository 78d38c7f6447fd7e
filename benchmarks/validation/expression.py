"""Expression space against the embedding's: planted flows, the pancreas, and `acyclic`."""

import numpy as np

import scvhodge as svh
from benchmarks.common import real, run, write_table
from groundtruth import charts, surfaces
from groundtruth.gallery import PAPER
from groundtruth.scores import cycle_removal, least_agreement, stage_correlation
from scvhodge._types import SPACES

#: The method's settings were chosen on lower seeds than these.
_SEEDS = range(1000, 1020)
_SPINS = (0, 1, 2.5)
_EMBEDDINGS = ("umap", "tsne", "umap_b", "umap_tight", "umap_loose", "umap3d")


def _rotation(adata, **options):
    svh.tl.decompose(adata, layers=False, **options)
    return svh.get.energy(adata)["rotation"].item()


def _span(values, digits):
    return f"{min(values):.{digits}f} to {max(values):.{digits}f}"


def distortions():
    """Tabulate the error of rotation's share, for planted flows in random pictures."""
    cases = {
        "Disc, 3,000 cells": {},
        "The same, as counts": {"counts": True},
        "The same, 500 noisy genes": {"n_genes": 500, "noise": 0.1},
        "Disc, 1,000 noisy cells": {"n": 1000, "noise": 0.05},
        "Ball in 3D, 3,000 cells": {"ndim": 3},
    }
    rows = []
    for name, options in cases.items():
        errors = {space: [] for space in SPACES}
        for seed in _SEEDS:
            for spin in _SPINS:
                adata = surfaces.drift_and_spin(seed, spin, **options)
                truth = surfaces.spin_share(spin, options.get("ndim", 2))
                for space in SPACES:
                    errors[space].append(abs(_rotation(adata, space=space) - truth))
        rows.append([name, *(f"{np.mean(e):.3f} ({max(e):.3f})" for e in errors.values())])
    header = ["Cells", "Embedding's space: mean error (worst)", "Expression space"]
    write_table("distortions", header, rows)


def embeddings():
    """Tabulate how the pancreas's result varies over six embeddings."""
    adata, rows = real("pancreas_models"), []
    for vkey in ("deterministic", "stochastic", "dynamical"):
        for space in SPACES:
            shares, orders, times = [], [], []
            for basis in _EMBEDDINGS:
                shares.append(_rotation(adata, space=space, vkey=vkey, basis=basis))
                orders.append(stage_correlation(adata))
                times.append(adata.obs["hodge_pseudotime"].to_numpy())
            figures = [f"{np.ptp(shares):.3f}", f"{least_agreement(times):.3f}", _span(orders, 3)]
            rows.append([vkey, space, _span(shares, 3), *figures])
    header = ["Model", "Space", "Rotation's share", "Its spread", "Least agreement", "Order"]
    write_table("embeddings", header, rows)


def acyclic():
    """Tabulate what taking the rotation out of the velocity does to the simulation's genes."""
    rows = []
    for pool in ("ring", "disc"):
        runs = []
        for seed in _SEEDS[:10]:
            adata = svh.datasets.simulate(pool=pool, rng=seed)
            svh.tl.decompose(adata, space="expression", layers=["acyclic"])
            runs.append(list(cycle_removal(adata).values()))
        rows.append([pool, *(f"{np.mean(x):.3f} ({_span(x, 3)})" for x in np.transpose(runs))])
    header = [
        "Pool",
        "Cycle genes: amplitude kept",
        "Lineage genes: change on the lineage",
        "Lineage genes: change over all cells",
    ]
    write_table("acyclic", header, rows)


def metric():
    """Tabulate the solver's error in a metric, as the grid is refined."""
    swirled = charts.swirl(0.04).then(charts.shear(0.7)).then(charts.stretch(0.5))
    bent = charts.shear(0.7).then(charts.bend(0.3))
    cases = [("annulus", swirled, (50, 100, 200, 400)), ("ball", bent, (20, 40, 60, 80))]
    rows = [
        [name, n, f"{charts.drawn_errors(PAPER[name], chart, n).max():.4f}"]
        for name, chart, sizes in cases
        for n in sizes
    ]
    write_table("metric", ["Shape", "Resolution", "Largest error of a component"], rows)


if __name__ == "__main__":
    run({f.__name__: f for f in (distortions, embeddings, acyclic, metric)})
