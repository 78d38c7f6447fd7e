"""Measure the tools against known biology and planted truth: `make validation`."""

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from scipy.stats import spearmanr

import scvhodge as svh
from benchmarks.common import data_file, real, run, write_figure, write_table
from groundtruth import planted
from groundtruth.gallery import radius, turn
from groundtruth.scores import PROLIFERATION, agreement, stage_correlation
from scvhodge import _imports

_PSEUDOTIMES = ("hodge_pseudotime", "velocity_pseudotime")


def _cycles(adata, **options):
    svh.tl.decompose(adata, layers=False, **options)
    svh.tl.cycles(adata)
    return svh.get.cycles(adata)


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


def phase():
    """Tabulate phase against FUCCI and against planted angles."""
    rows = []
    for basis in ("pca", "umap", "umap3d"):
        adata = real("rpe1_fucci")
        truth, support = (
            2 * np.pi * adata.obs["fucci_position"],
            _cycles(adata, basis=basis)["support"],
        )
        scores = [agreement(adata.obs["hodge_phase"], truth)]
        adata.X, adata.layers = None, {}
        svh.tl.cycles(adata)
        scores.append(agreement(adata.obs["hodge_phase"], truth))
        rotation = svh.get.energy(adata)["rotation"].item()
        rows.append(
            [f"RPE1, {basis}", f"{rotation:.0%}", f"{support.item():.1f}", *np.round(scores, 3)]
        )
    for name, inner in (("ring", 0.5), ("disc", 0)):
        adata = planted.cycle(0, inner=inner)
        support, rotation = (
            _cycles(adata)["support"].item(),
            svh.get.energy(adata)["rotation"].item(),
        )
        score = agreement(adata.obs["hodge_phase"], adata.obs["phase"])
        rows.append(
            [f"Planted {name}", f"{rotation:.0%}", f"{support:.1f}", "no genes", f"{score:.3f}"]
        )
    write_table("phase", ["Data", "Rotation", "Support", "Agreement", "Without genes"], rows)


def pancreas():
    """Tabulate the pancreas's cycle, genes and stability, and draw the manual's figures."""
    adata = real("pancreas")
    table = _cycles(adata)
    members = adata.obs.dropna(subset="hodge_cycle")
    around = np.exp(1j * members["hodge_phase"].to_numpy())
    s, g2m = (
        around @ (members[c] - members[c].mean()).to_numpy() for c in ("S_score", "G2M_score")
    )
    rows = [
        [
            "Cycles, with their cells and support",
            f"{len(table)}: {len(members)}, {table['support'].max():.1f}",
        ],
        [
            "Its cells that are Ductal or Ngn3 low EP",
            f"{members['clusters'].isin(['Ductal', 'Ngn3 low EP']).mean():.0%}",
        ],
        [
            "S score's peak before the G2M score's",
            f"{np.angle(g2m / s) / (2 * np.pi):.2f} of a turn",
        ],
    ]
    for component in ("gradient", "rotation"):
        svh.tl.rank_genes(adata, component=component)
        best = svh.get.ranked_genes(adata, component=component)["names"][:20]
        rows.append(
            [f"Proliferation genes in the {component}'s top 20", best.isin(PROLIFERATION).sum()]
        )
    svh.tl.stability(adata)
    halves = svh.get.stability(adata).query("kind == 'resample'")
    rows.append(
        [
            "Median pseudotime correlation over 20 halves",
            f"{halves['pseudotime_correlation'].median():.4f}",
        ]
    )
    rows.append(
        [
            "Halves with one piece, no hole and the cycle",
            f"{((halves['pieces'] == 1) & (halves['loops'] == 0) & halves['cycle 0']).sum()} of 20",
        ]
    )

    svh.pl.decomposition(adata, color="clusters", show=False)
    write_figure("pancreas", 130)
    left, right = plt.subplots(
        1, 2, figsize=(11, 3.8), width_ratios=[1.3, 1], layout="constrained"
    )[1]
    svh.pl.cycles(adata, ax=left)
    svh.pl.genes(adata, ax=right)
    write_figure("pancreas_cycle")

    svh.tl.decompose(adata)
    for name in ("normal_gradient", "tangential_curl", "curly_gradient"):
        ours = adata.obsm[f"hodge_{name}_umap"]
        with _imports.quiet_scvelo() as scvelo:
            scvelo.tl.velocity_graph(adata, vkey=f"hodge_{name}", n_jobs=1, show_progress_bar=False)
            scvelo.tl.velocity_embedding(adata, vkey=f"hodge_{name}", basis="umap")
        theirs = adata.obsm[f"hodge_{name}_umap"]
        cosine = np.median((ours * theirs).sum(axis=1) / (radius(ours) * radius(theirs)))
        rows.append([f"Median cosine of the `{name}` layer, projected by scVelo", f"{cosine:.2f}"])
    write_table("pancreas", ["Pancreas", "Measured"], rows)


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


def _noise(seed):
    rng = np.random.default_rng(seed)
    points = planted.annulus(rng, rng.choice([500, 1500, 4000]), rng.choice([0, 0, 0.6]))[0]
    return planted.embedded(points, planted.smoothed_noise(rng, points, rng.choice([15, 30, 60])))


def detection():
    """Tabulate false cycles and power. The threshold was chosen on seeds below 2000."""
    nulls = {
        "Lineages in 2D": (planted.lineage, 300),
        "Lineages in 3D": (lambda seed: planted.lineage(seed, 3), 100),
        "Smoothed noise alone, on a disc or ring": (_noise, 200),
        "The kinetic simulation without its pool": (
            lambda seed: svh.datasets.simulate(cycling=0, depth=0.3, rng=seed),
            100,
        ),
    }
    rows = []
    for name, (make, runs) in nulls.items():
        found = sum(len(_cycles(make(seed))) > 0 for seed in range(2000, 2000 + runs))
        rows.append([name, runs, f"{found} ({found / runs:.1%})"])
    write_table("false_cycles", ["Data", "Runs", "With a cycle"], rows)
    levels = (0.5, 1, 1.5, 2, 3)
    rows = []
    for name, inner in (("Ring", 0.5), ("Disc", 0)):
        found = [
            [len(_cycles(planted.cycle(seed, inner=inner, noise=x))) > 0 for x in levels]
            for seed in range(2000, 2050)
        ]
        rows.append([name, *(f"{share:.0%}" for share in np.mean(found, axis=0))])
    write_table("power", ["Noise / rim speed", *map(str, levels)], rows)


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


def _compared(adata):
    svh.tl.decompose(adata)
    svh.tl.compare(adata, "condition", sample_key="sample")
    return svh.get.comparison(adata)


def conditions():
    """Tabulate the error rates, power and interval coverage of `tl.compare`."""
    rows, runs = [], 400
    for factor in (1, 0.5):
        for uneven in (False, True):
            tables = [
                _compared(planted.conditions(s, factor, uneven=uneven))
                for s in range(2000, 2000 + runs)
            ]
            rotation = pd.concat(tables).query("component == 'rotation'")
            # On a unit disc a vortex ω has energy ω²/2, and a drift its speed squared.
            vortex = np.where(rotation["group"] == "treated", factor, 1) ** 2 / 2
            truth = vortex / (vortex + 0.7**2)
            rows.append(
                [
                    "equal" if factor == 1 else "halved",
                    "uneven" if uneven else "even",
                    f"{(rotation['pvalue'] <= 0.05).mean():.1%}",
                    f"{np.mean([table['pvalue_adj'].min() <= 0.05 for table in tables]):.1%}",
                    f"{((rotation['low'] <= truth) & (truth <= rotation['high'])).mean():.1%}",
                ]
            )
    header = [
        "Rotation",
        "Cells",
        "Rotation's p ≤ 0.05",
        "Any adjusted p ≤ 0.05",
        "Interval covers the truth",
    ]
    write_table("conditions", header, rows)


if __name__ == "__main__":
    run({f.__name__: f for f in (ordering, phase, pancreas, rings, detection, genes, conditions)})
