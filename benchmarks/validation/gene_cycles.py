"""Cycles among cells that differentiate, from counts through scVelo, with default arguments."""

import logging
from functools import partial
from itertools import count

import numpy as np
import pandas as pd

import scvhodge as svh
from benchmarks.common import real, run, write_figure, write_table
from groundtruth import tissues
from groundtruth.scores import agreement, lineage_change, periodic_left
from groundtruth.tissue import tissue
from groundtruth.tissues import through_scvelo
from scvhodge import _imports

#: The search's settings were chosen on seeds below this.
FIRST_SEED = 8000
SETTINGS = {
    "50 cycle genes, cycling until 0.6": {},
    "25 cycle genes": {"n_cycle": 25},
    "All cells cycle": {"cycling_until": 2},
    "Cycling until 0.25": {"cycling_until": 0.25},
    "0.4 of the depth": {"depth": 0.4},
}
DUCTAL = ["Ductal", "Ngn3 low EP"]


def _cycles(adata, space="expression", markers="auto", **options):
    svh.tl.decompose(adata, space=space, layers=False, **options)
    svh.tl.cycles(adata, markers=markers)
    return svh.get.cycles(adata)


def _basis(seed):
    """Most runs take the PCA, which is quick. The search in genes does not read the embedding."""
    return "tsne" if seed % 10 < 2 else "pca"


def _scores(adata):
    if len(_cycles(adata)) != 1:
        return {"found": False, "phase": 0.0, "recall": 0.0}
    truth, ours = adata.obs["phase"].notna(), adata.obs["hodge_cycle"].notna()
    svh.tl.remove_cycles(adata)
    velocities = adata.layers["velocity"], adata.layers["hodge_uncycled"]
    return {
        "found": True,
        "phase": agreement(adata.obs["hodge_phase"], adata.obs["phase"]),
        "precision": truth[ours].mean(),
        "recall": ours[truth].mean(),
        "left": periodic_left(adata, *velocities),
        "change": lineage_change(adata, *velocities),
    }


def _summary(name, runs):
    table = pd.DataFrame(runs)
    medians = [
        f"{table[c].median():.2f} ({table[c].min():.2f})" for c in ("phase", "precision", "recall")
    ]
    left, change = table["left"], table["change"]
    removal = [
        f"{left.median():.2f} ({left.max():.2f})",
        f"{change.median():.1%} ({change.max():.1%})",
    ]
    return [name, f"{table['found'].sum()} of {len(table)}", *medians, *removal]


def found(runs=20):
    """Tabulate how well the cycle is found and removed, as the median and the worst of the runs."""
    rows, pooled, seeds = [], [], count(FIRST_SEED + 500)
    for name, settings in SETTINGS.items():
        scores = []
        for _, seed in zip(range(runs), seeds, strict=False):
            scores.append(_scores(through_scvelo(tissue(seed, **settings), _basis(seed))))
        rows.append(_summary(name, scores))
        pooled += scores
    rows.append(_summary("**Those five together**", pooled))
    small = [_scores(through_scvelo(tissues.small_cycle(next(seeds)), "pca")) for _ in range(runs)]
    rows.append(_summary("250 cycling cells beside 2,250", small))
    header = ["Tissue", "One cycle", "Phase", "Precision", "Recall", "Cycle left", "Lineage change"]
    write_table("gene_cycles", header, rows)


def _marker_angle(adata):
    """Return the angle of the S and G2M scores, about the middle of the loop that they trace."""
    return np.arctan2(adata.obs["G2M_score"] - 0.25, adata.obs["S_score"] - 0.2)


def _on_members(adata, truth):
    cells = adata.obs["hodge_cycle"].notna()
    return agreement(adata.obs["hodge_phase"][cells], truth[cells])


def _describe(name, runs):
    table = pd.DataFrame(runs)

    def span(column, form):
        if column not in table:
            return ""
        return " to ".join(
            dict.fromkeys(format(x, form) for x in table[column].agg(["min", "max"]))
        )

    columns = span("cells", ",.0f"), span("ductal", ".0%"), span("phase", ".2f")
    return [name, f"{table['cells'].count()} of {len(table)}", *columns]


def _real_run(adata, truth=None, **options):
    if len(_cycles(adata, **options)) != 1:
        return {"cells": np.nan}
    members = adata.obs.dropna(subset="hodge_cycle")
    scores = {"cells": len(members)}
    if "clusters" in members:
        scores["ductal"] = members["clusters"].isin(DUCTAL).mean()
    if truth is not None:
        scores["phase"] = _on_members(adata, truth)
    return scores


def real_cells():
    """Tabulate the cycles of the pancreas and of U-2 OS."""
    models, rows = real("pancreas_models"), []
    bases = ("umap", "tsne", "umap_b", "umap_tight", "umap_loose", "umap3d")
    for space, markers in (("expression", "auto"), ("expression", None), ("embedding", None)):
        options = {"space": space, "markers": markers}
        runs = [
            _real_run(models, _marker_angle(models), vkey=vkey, basis=basis, **options)
            for vkey in ("deterministic", "stochastic", "dynamical")
            for basis in bases
        ]
        scores = "with scores" if markers else "without"
        rows.append(_describe(f"Pancreas, {space} space, {scores}", runs))
    cells = real("u2os_merfish")
    # The source numbers its phase against the direction of both scVelo's arrows and the lead.
    runs = [_real_run(cells, -cells.obs["phase"], basis=basis) for basis in ("umap", "tsne", "pca")]
    rows.append(_describe("U-2 OS, UMAP, t-SNE and PCA", runs))
    write_table("real_cycles", ["Data", "One cycle", "Its cells", "Ductal", "Phase"], rows)


def figure():
    """Draw the ductal cycle for the manual."""
    adata = through_scvelo(real("pancreas_counts"))
    _cycles(adata)
    svh.pl.cycles(adata, plane=True, show=False)
    write_figure("pancreas_cycle")


def _neurons(seed):
    adata = real("neurons_at_rest")
    return adata[np.random.default_rng(seed).permutation(adata.n_obs)[:3000]].copy()


def false_cycles(runs=40):
    """Tabulate how often both searches together give a small p-value, where nothing cycles."""
    still = partial(tissue, n_cycle=0)
    nulls = {
        "Lineages": still,
        "Branches that rejoin": partial(still, rejoin=True),
        "Lineages that bend back by 270°": tissues.bent_lineage,
        "Tissue at rest": partial(still, moving=False),
        "Two batches, without `batch_key`": partial(tissues.two_batches, n_cycle=0),
        "Adult neurons, 3,000 at a time": _neurons,
    }
    rows = []
    for number, (name, make) in enumerate(nulls.items()):
        least = []
        for seed in range(FIRST_SEED + number * runs, FIRST_SEED + (number + 1) * runs):
            adata = through_scvelo(make(seed), _basis(seed))
            if seed % 2:  # As in a file that was saved without its counts.
                del adata.layers["spliced"], adata.layers["unspliced"]
            _cycles(adata)
            least.append(svh.get.cycles(adata, candidates=True)["pvalue"].to_numpy().min(initial=1))
        rows.append(
            [name, runs, *(np.count_nonzero(np.less_equal(least, p)) for p in (0.05, 0.01))]
        )
        print(*rows[-1], flush=True)
    write_table("false_gene_cycles", ["Data", "Runs", "p ≤ 0.05", "p ≤ 0.01: a false cycle"], rows)


def _with_markers(adata):
    """Return scanpy's phase and regression, given the true genes of the two waves."""
    scanpy, cycling = _imports.load("scanpy"), adata[adata.obs["phase"].notna()]
    genes = adata.var_names[adata.var["kind"] == "cycle"]
    levels = np.asarray(cycling[:, genes].layers["spliced"])
    peaks = np.angle(np.exp(1j * cycling.obs["phase"].to_numpy()) @ (levels - levels.mean(axis=0)))
    is_early = np.cos(peaks - np.angle(np.exp(2j * peaks).sum()) / 2) > 0
    scored = adata.copy()
    scanpy.tl.score_genes_cell_cycle(scored, s_genes=genes[is_early], g2m_genes=genes[~is_early])
    places = scored.obs["S_score"] + 1j * scored.obs["G2M_score"]
    scanpy.pp.regress_out(scored, ["S_score", "G2M_score"])
    return places, scored.obs["phase"] != "G1", scored.X + np.asarray(adata.X).mean(axis=0)


def against_scanpy(runs=10):
    """Tabulate the phase and its removal from `X`, beside scanpy's with the true marker lists."""
    ours, theirs = [], []
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        adata = through_scvelo(tissue(seed), "pca")
        truth, before = adata.obs["phase"], np.asarray(adata.X)
        _cycles(adata)
        svh.tl.remove_cycles(adata, layer="X")
        places, in_cycle, regressed = _with_markers(adata)
        # scanpy's scores get the best chance: their angle is taken about the true cycle's centre.
        columns = np.column_stack([places.to_numpy().real, places.to_numpy().imag])
        cells = truth.notna().to_numpy()
        basis = np.column_stack([np.ones(cells.sum()), np.cos(truth[cells]), np.sin(truth[cells])])
        centre = np.linalg.lstsq(basis, columns[cells])[0][0]
        x, y = ((columns - centre) / columns[cells].std(axis=0)).T
        angles = max((np.arctan2(way * y, x) for way in (1, -1)), key=lambda a: agreement(a, truth))
        for rows, phase, members, after in (
            (
                ours,
                adata.obs["hodge_phase"],
                adata.obs["hodge_cycle"].notna(),
                adata.layers["hodge_uncycled_X"],
            ),
            (theirs, angles, in_cycle, regressed),
        ):
            accuracy = np.mean(members == truth.notna())
            removal = periodic_left(adata, before, after), lineage_change(adata, before, after)
            rows.append([agreement(phase, truth), accuracy, *removal])
    names = {"scvhodge, without markers": ours, "scanpy, with the true markers": theirs}
    forms = (".2f", ".0%", ".2f", ".1%")
    table = [[name, *map(format, np.median(rows, axis=0), forms)] for name, rows in names.items()]
    header = ["", "Phase", "Cells rightly in or out", "Cycle left in `X`", "Lineage change"]
    write_table("cycles_scanpy", header, table)


if __name__ == "__main__":
    logging.getLogger("scvhodge").setLevel(logging.ERROR)  # Many runs here find no cycle.
    logging.getLogger("scanpy").setLevel(logging.ERROR)
    run({f.__name__: f for f in (found, real_cells, figure, false_cycles, against_scanpy)})
