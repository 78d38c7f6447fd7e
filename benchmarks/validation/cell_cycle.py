"""The cell cycle in ordinary tissue, from counts through scVelo, with default arguments."""

import logging
from functools import partial
from itertools import count

import numpy as np
import pandas as pd

import scvhodge as svh
from benchmarks.common import real, run, write_table
from groundtruth.organ import markers, organ
from groundtruth.scores import agreement, least_overlap, organ_scores
from groundtruth.tissue import tissue
from groundtruth.tissues import through_scvelo, with_doublets

#: The settings were chosen on seeds below this.
FIRST_SEED = 12_000
FLAWS = {"doublets": 0.08, "ambient": 0.1, "damaged": 0.1, "stressed": 0.2}
TENTH = {"dividing": (0.1,) * 5}
#: Each organ's settings, and whether its markers are given.
ORGANS = {
    "Of five types, 90%, 50% and 20% of three divide": ({}, True),
    "The same with flaws": (FLAWS, True),
    "A tenth of each type divides": (TENTH, True),
    "A tenth, with flaws": (TENTH | FLAWS, True),
    "A pure culture": ({"dividing": (1,), "n": 1500}, True),
    "The first, without markers": ({}, False),
}
#: A cell scores high if its S or G2M score is above this. An eighth of the pancreas does.
HIGH_SCORE = 0.25
BASES = ("umap", "tsne", "umap_b", "umap_tight", "umap_loose", "umap3d")


def _cycles(adata, **options):
    svh.tl.decompose(adata, space="expression", layers=False)
    svh.tl.cycles(adata, **options)
    return svh.get.cycles(adata)


def _prepared(counts, seed):
    """Embed every tenth run by UMAP, and the others by PCA, which is quick."""
    return through_scvelo(counts, "umap" if seed % 10 == 0 else "pca")


def _spans(runs, columns):
    table = pd.DataFrame(runs)
    return [f"{table[name].median():.2f} ({table[name].min():.2f})" for name in columns]


def organs(runs=20):
    """Tabulate the median and the worst run. One without exactly one cycle scores 0."""
    rows, seeds, columns = [], count(FIRST_SEED), ("precision", "recall", "phase")
    for name, (settings, has_markers) in ORGANS.items():
        scores = []
        for _, seed in zip(range(runs), seeds, strict=False):
            counts = organ(seed, **settings)
            adata = _prepared(counts, seed)
            table = _cycles(adata, markers=markers(counts) if has_markers else "auto")
            is_found = table["is_cell_cycle"].tolist() == [has_markers]
            scores.append(organ_scores(adata) if is_found else dict.fromkeys(columns, 0.0))
        n_found = sum(score["recall"] > 0 for score in scores)
        rows.append([name, f"{n_found} of {runs}", *_spans(scores, columns)])
        print(*rows[-1], flush=True)
    write_table("organs", ["Organ", "One cycle", "Precision", "Recall", "Phase"], rows)


def _high_scorers_held(adata):
    is_high = adata.obs[["S_score", "G2M_score"]].max(axis=1) > HIGH_SCORE
    return adata.obs["hodge_cycle"][is_high].notna().mean()


def subsets(runs=20):
    """Tabulate the cycle of a few random cells of the pancreas, in its published UMAP."""
    counts, rows, rng = real("pancreas_counts"), [], np.random.default_rng(FIRST_SEED)
    for size in (500, 750, 1000):
        scores = []
        for _ in range(runs):
            adata = through_scvelo(counts[np.sort(rng.permutation(counts.n_obs)[:size])].copy())
            is_found = _cycles(adata)["is_cell_cycle"].tolist() == [True]
            scores.append({"held": _high_scorers_held(adata) if is_found else 0.0})
        n_found = sum(score["held"] > 0 for score in scores)
        rows.append([f"{size:,}", f"{n_found} of {runs}", *_spans(scores, ["held"])])
    write_table("pancreas_subsets", ["Cells", "One cycle", "High scorers in it"], rows)


def steadiness(runs=12):
    """Tabulate how far the whole pancreas's cycle depends on the seed and the embedding."""
    adata, models = through_scvelo(real("pancreas_counts")), real("pancreas_models")
    obs = adata.obs
    angle = np.arctan2(obs["G2M_score"] - 0.25, obs["S_score"] - 0.2)  # About their loop's middle.
    rows, all_cells = [], []
    for name, given in {"With scores": "auto", "Without": None}.items():
        cells, phases = [], []
        for number in range(runs):
            adata.obsm["X_umap"] = models.obsm[f"X_{BASES[number % len(BASES)]}"]
            is_found = len(_cycles(adata, markers=given, rng=FIRST_SEED + number)) == 1
            members = adata.obs["hodge_cycle"].notna() & is_found
            cells.append(set(adata.obs_names[members]))
            phases.append(agreement(adata.obs["hodge_phase"], angle.where(members)))
        all_cells += cells
        rows.append([name, *_steadiness(cells), f"{min(phases):.2f} to {max(phases):.2f}"])
    rows.append(["Both", *_steadiness(all_cells), ""])
    write_table("pancreas_cycle", ["", "One cycle", "Its cells", "Least overlap", "Phase"], rows)


def _steadiness(cells):
    sizes = [len(own) for own in cells]
    found = f"{np.count_nonzero(sizes)} of {len(cells)}"
    return found, f"{min(sizes):,} to {max(sizes):,}", f"{least_overlap(cells):.2f}"


def _organ(seed, **settings):
    counts = organ(seed, **settings, **(FLAWS if seed % 2 else {}))
    return _prepared(counts, seed), markers(counts)


def _random_markers(name, clusters, seed):
    """Return real cells that do not cycle, with two random lists of twenty genes."""
    counts, rng = real(name), np.random.default_rng(seed)
    counts = counts[counts.obs["clusters"].isin(clusters)] if clusters else counts
    adata = _prepared(counts[np.sort(rng.permutation(counts.n_obs)[:1500])].copy(), seed)
    genes = rng.permutation(adata.var_names)
    return adata, {"S": genes[:20], "G2M": genes[20:40]}


def _doublets(seed, *, has_counts=True):
    adata = _prepared(with_doublets(tissue(seed, n=1200, n_cycle=0), 0.08, seed), seed)
    if not has_counts:
        del adata.layers["spliced"], adata.layers["unspliced"]
    return adata, "auto"


def false_cycles(runs=40):
    """Tabulate the runs that report a cycle, where nothing goes round."""
    endocrine = ["Pre-endocrine", "Alpha", "Beta", "Delta", "Epsilon"]
    nulls = {
        "Organs in which nothing divides": partial(_organ, dividing=(0,) * 5),
        "Organs whose cells stand still in their phases": partial(_organ, hours=10_000),
        "Adult neurons, with random markers": partial(_random_markers, "neurons_at_rest", None),
        "Endocrine pancreas, with random markers": partial(
            _random_markers, "pancreas_counts", endocrine
        ),
        "Lineages with 8% doublets": _doublets,
        "The same without their counts": partial(_doublets, has_counts=False),
    }
    rows, seeds = [], count(FIRST_SEED + 1000)
    for name, make in nulls.items():
        made = (make(next(seeds)) for _ in range(runs))
        n_false = sum(len(_cycles(adata, markers=given)) > 0 for adata, given in made)
        rows.append([name, runs, n_false])
        print(*rows[-1], flush=True)
    write_table("false_cell_cycles", ["Data", "Runs", "A false cycle"], rows)


if __name__ == "__main__":
    logging.getLogger("scvhodge").setLevel(logging.ERROR)  # Many runs here find no cycle.
    run({f.__name__: f for f in (organs, subsets, steadiness, false_cycles)})
