"""Expression space against the embedding's: planted flows, the pancreas, and `acyclic`."""

import numpy as np

import scvhodge as svh
from benchmarks.common import real, run, write_table
from groundtruth import charts, surfaces, tissues
from groundtruth.batches import averaged_across, batched_counts, with_batches
from groundtruth.gallery import PAPER
from groundtruth.scores import cycle_removal, least_agreement, stage_correlation
from groundtruth.tissue import tissue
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


def _batched(seed, n_batches):
    """Yield each kind of data without batch effects, and with ones that follow stage."""
    clean = svh.datasets.simulate(rng=seed)
    for effect in ("factor", "shift"):
        yield f"Simulation, {effect}s", clean, with_batches(clean, n_batches, True, effect, seed)
    yield "Simulation, `Ms` averaged across batches", clean, averaged_across(clean, n_batches, seed)

    pancreas = real("pancreas_models")
    pancreas.layers = {"Ms": pancreas.layers["Ms"], "velocity": pancreas.layers["deterministic"]}
    _rotation(pancreas, space="expression")
    pancreas.obs["true_time"] = pancreas.obs["hodge_pseudotime"].fillna(0.5)
    yield "Pancreas, factors", pancreas, with_batches(pancreas, n_batches, True, "factor", seed)

    counts = tissue(seed)
    counts.obsm["X_umap"] = tissues.prepared_tissue(seed).obsm["X_umap"]
    batched, even = map(tissues.through_scvelo, batched_counts(counts, n_batches, True, seed))
    yield "Tissue, from thinned counts through scVelo", even, batched


def batches():
    """Tabulate how far batch effects move rotation's share, without `batch_key` and with it."""
    errors = {}
    for seed, n_batches in zip(_SEEDS, (2, 3, 4, 2, 3, 4), strict=False):
        for name, clean, batched in _batched(seed, n_batches):
            right = _rotation(clean, space="expression")
            found = [_rotation(batched, space="expression", batch_key=k) for k in (None, "batch")]
            errors.setdefault(name, []).append([right, *np.abs(np.subtract(found, right))])
    rows = []
    for name, runs in errors.items():
        shares, *columns = np.transpose(runs)
        described = [f"{column.mean():.3f} ({column.max():.3f})" for column in columns]
        rows.append([name, f"{shares.mean():.3f}", *described])
    header = ["Cells", "Share without batches", "Mean error (worst)", "With `batch_key`"]
    write_table("batches", header, rows)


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
    run({f.__name__: f for f in (distortions, embeddings, acyclic, batches, metric)})
