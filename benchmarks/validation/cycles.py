"""Cycles and phase, on real cells and against planted truth."""

import numpy as np
from matplotlib import pyplot as plt

import scvhodge as svh
from benchmarks.common import real, run, write_figure, write_table
from groundtruth import planted
from groundtruth.gallery import radius
from groundtruth.scores import PROLIFERATION, agreement
from scvhodge import _imports


def _cycles(adata, **options):
    svh.tl.decompose(adata, layers=False, **options)
    svh.tl.cycles(adata)
    return svh.get.cycles(adata)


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


if __name__ == "__main__":
    run({f.__name__: f for f in (phase, pancreas, detection)})
