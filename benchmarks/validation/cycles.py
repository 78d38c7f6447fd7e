"""Cycles and phase, on real cells and against planted truth."""

import logging
from collections import defaultdict
from functools import partial
from itertools import product

import numpy as np

import scvhodge as svh
from benchmarks.common import real, run, write_table
from groundtruth import planted, trees
from groundtruth.gallery import radius
from groundtruth.scores import PROLIFERATION, agreement
from scvhodge import _imports
from scvhodge._cycles.stored.search import eddies
from scvhodge._cycles.verdicts import MAX_PVALUE
from scvhodge._results.result import Result

SPACES = ("embedding", "expression")
#: The test's settings were chosen on seeds below this.
FIRST_SEED = 3000


def _cycles(adata, search="auto", **options):
    svh.tl.decompose(adata, layers=False, **options)
    svh.tl.cycles(adata, search=search)
    return svh.get.cycles(adata)


def _phase_rows(name, adata, truth, **options):
    """Return a row for each space that the cells can be decomposed in."""
    rows = []
    for space in SPACES if "velocity" in adata.layers else SPACES[:1]:
        support = _cycles(adata, space=space, **options)["support"].item()
        result = Result(adata, "hodge")
        cycle = eddies(result, np.random.default_rng(0))[0]
        angle = np.full(adata.n_obs, np.nan)
        angle[cycle.cells] = np.angle(cycle.places)
        scores = [f"{agreement(ours, truth):.3f}" for ours in (adata.obs["hodge_phase"], angle)]
        rotation = svh.get.energy(adata)["rotation"].item()
        rows.append([name, space, f"{rotation:.0%}", f"{support:.1f}", *scores])
    return rows


def phase():
    """Tabulate phase against FUCCI and against planted angles."""
    rows, rpe1 = [], real("rpe1_fucci")
    for basis in ("pca", "umap", "umap3d"):
        truth = 2 * np.pi * rpe1.obs["fucci_position"]
        rows += _phase_rows(f"RPE1, {basis}", rpe1, truth, basis=basis)
    for pool in ("ring", "disc"):
        adata = svh.datasets.simulate(pool=pool, rng=FIRST_SEED)
        rows += _phase_rows(f"Kinetic {pool}", adata, adata.obs["true_phase"])
    for name, inner in (("ring", 0.5), ("disc", 0)):
        adata = planted.cycle(FIRST_SEED, inner=inner)
        rows += _phase_rows(f"Planted {name}, no genes", adata, adata.obs["phase"])
    header = ["Data", "Space", "Rotation", "Support", "Agreement", "Before the gene step"]
    write_table("phase", header, rows)


def pancreas():
    """Tabulate the pancreas's cycle, genes and stability, from its embedded arrows."""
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


def _without_graph(seed):
    adata = planted.hidden_noise(seed)
    del adata.obsp["connectivities"]
    return adata


def _resting_pool(seed):
    """Simulate a ring or disc with genes that stands still, alone or at the root of a lineage."""
    rng = np.random.default_rng(seed)
    pool, cycling, depth = (rng.choice(x) for x in (["ring", "disc"], [0.5, 1], [0.3, 1]))
    return svh.datasets.simulate(
        1500, pool=str(pool), cycling=cycling, cycle_speed=1e-6, depth=depth, rng=seed
    )


def _least_pvalue(adata, space):
    _cycles(adata, "embedding", space=space)
    return svh.get.cycles(adata, candidates=True)["pvalue"].to_numpy().min(initial=1)


def false_cycles():
    """Tabulate how often the embedding's least p-value is small, where nothing cycles."""
    nulls = {
        "Noise alone": (planted.noise_alone, 400),
        "Noise alone, uneven cells": (partial(planted.noise_alone, uneven=True), 400),
        "Noise of hidden neighbours, with their graph": (planted.hidden_noise, 400),
        "Noise of hidden neighbours, without it": (_without_graph, 400),
        "Lineages in 2D": (planted.lineage, 400),
        "Lineages in 3D": (partial(planted.lineage, ndim=3), 100),
        "Lineages that bend back": (planted.horseshoe, 200),
        "Kinetic lineage": (
            lambda seed: svh.datasets.simulate(cycling=0, depth=0.3, rng=seed),
            400,
        ),
        "Kinetic pool at rest": (_resting_pool, 400),
        "Random trees with genes": (lambda seed: trees.tree(2 + seed % 4, rng=seed), 100),
    }
    rows = []
    for name, (make, runs) in nulls.items():
        pvalues = defaultdict(list)
        for seed in range(FIRST_SEED, FIRST_SEED + runs):
            adata = make(seed)
            for space in SPACES if "velocity" in adata.layers else SPACES[:1]:
                pvalues[space].append(_least_pvalue(adata, space))
        for space, least in pvalues.items():
            shares = [f"{np.mean(np.less_equal(least, level)):.1%}" for level in (0.2, 0.05)]
            false = np.count_nonzero(np.less_equal(least, MAX_PVALUE))
            rows.append([name, space, runs, *shares, f"{false} ({false / runs:.2%})"])
            print(*rows[-1], flush=True)
    header = ["Data", "Space", "Runs", "p ≤ 0.2", "p ≤ 0.05", "p ≤ 0.01: a false cycle"]
    write_table("false_cycles", header, rows)


def power():
    """Tabulate how often the embedding's search finds a weak cycle."""
    seeds, levels, rows = range(FIRST_SEED, FIRST_SEED + 50), (0.5, 1, 1.5, 2, 3), []
    for name, inner in (("Ring", 0.5), ("Disc", 0)):
        found = [
            [len(_cycles(planted.cycle(seed, inner=inner, noise=x))) > 0 for x in levels]
            for seed in seeds
        ]
        rows.append([name, *(f"{share:.0%}" for share in np.mean(found, axis=0))])
    write_table("power", ["Noise / rim speed", *map(str, levels)], rows)

    speeds, found = (0.3, 0.1, 0.05), defaultdict(list)
    for speed, seed in product(speeds, seeds[:20]):
        adata = svh.datasets.simulate(1500, cycle_speed=speed, depth=0.3, rng=seed)
        for space in SPACES:
            found[space, speed].append(len(_cycles(adata, "embedding", space=space)) > 0)
    rows = [[space, *(f"{np.mean(found[space, x]):.0%}" for x in speeds)] for space in SPACES]
    write_table("power_kinetic", ["`cycle_speed`", *map(str, speeds)], rows)


if __name__ == "__main__":
    logging.getLogger("scvhodge").setLevel(logging.ERROR)  # Most runs here find no cycle.
    run({f.__name__: f for f in (phase, pancreas, false_cycles, power)})
