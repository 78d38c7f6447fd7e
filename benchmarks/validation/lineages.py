"""Ends and fates against known ones, beside CellRank's. Run it where CellRank is installed."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd

import scvhodge as svh
from benchmarks import cellrank_job
from benchmarks.common import real, run, write_table
from groundtruth.trees import count_ends, f1_score, right_fates, tree
from scvhodge import _imports

SPACES = ("embedding", "expression")
PANCREAS = "pancreas_models"
#: The clusters that are ends, in each data set.
ENDS = {
    "dyngen_two_ends": ["sC -> sEndC", "sD -> sEndD"],
    "sergio_three_ends": ["3", "4", "5"],
    "gfcp_three_ends": ["C", "D", "E"],
    PANCREAS: ["Alpha", "Beta", "Delta", "Epsilon"],
}
BASES = ("umap", "tsne", "umap_b", "umap_tight", "umap_loose", "umap3d")
CHOICES = ("outermost", "random")


def vkey_of(name):
    """Name the velocity that a data set is scored with."""
    return "stochastic" if name == PANCREAS else "velocity"


def _given(adata, ends, choice):
    """Pick 30 cells of each end's cluster, in a way that favours neither method."""
    rng, scores, clusters = np.random.default_rng(0), adata.obsm["X_pca"], adata.obs["clusters"]
    terminal = pd.Series(pd.Categorical([None] * adata.n_obs, ends), index=adata.obs_names)
    for end in ends:
        own = (clusters == end).to_numpy()
        outwards = scores[own] @ (scores[own].mean(axis=0) - scores[~own].mean(axis=0))
        order = np.argsort(-outwards) if choice == "outermost" else rng.permutation(own.sum())
        terminal.iloc[np.flatnonzero(own)[order[:30]]] = end
    return terminal


@cache
def cellrank_results(name):
    """Return CellRank's own terminal states, and its fates for each choice of given ends."""
    adata = real(name)
    transitions = cellrank_job.kernel(adata, vkey_of(name))
    given = {choice: _given(adata, ENDS[name], choice) for choice in CHOICES}
    # The default, iterative solver fails on `gfcp_three_ends`.
    fates = {
        choice: cellrank_job.fates(cellrank_job.given_ends(transitions, terminal), solver="direct")
        for choice, terminal in given.items()
    }
    return cellrank_job.automatic_ends(transitions).terminal_states, fates


def _counted(counts):
    right, false, missed = counts
    return f"{f1_score(*counts):.2f} ({right} right, {false} false, {missed} missed)"


def ends():
    """Tabulate the ends of other simulators and of a real cycle, beside CellRank's."""
    if not cellrank_job.is_installed("ends"):
        return
    rows = []
    for name, true_ends in ENDS.items():
        adata = real(name)
        adata.obs["hodge_terminal"] = cellrank_results(name)[0].array
        theirs = _counted(count_ends(adata, "clusters", true_ends))
        del adata.obs["hodge_terminal"]
        for basis in ("umap", "tsne") if name == PANCREAS else ("umap", "tsne", "pca"):
            ours = []
            for space in SPACES:
                svh.tl.decompose(adata, basis=basis, vkey=vkey_of(name), space=space, layers=False)
                svh.tl.endpoints(adata)
                ours.append(_counted(count_ends(adata, "clusters", true_ends)))
            rows.append([f"`{name}`, {basis}", *ours, theirs])
    cycles = [("u2os_merfish", "pca"), *product(["rpe1_fucci"], ("pca", "umap", "umap3d"))]
    for name, basis in cycles:
        adata, ours = real(name), []
        for space in SPACES:
            svh.tl.decompose(adata, basis=basis, space=space, layers=False)
            svh.tl.endpoints(adata)
            ours.append(f"{len(adata.obs['hodge_terminal'].cat.categories)} ends")
        rows.append([f"`{name}`, {basis} (a cycle)", *ours, "not run"])
    write_table("ends", ["Data", "Embedding's space", "Expression space", "CellRank"], rows)


def pancreas():
    """Count the pancreas's embeddings in which its ends are found, for each velocity model."""
    adata, four, rows = real(PANCREAS), ENDS[PANCREAS], []
    for vkey, space in product(("stochastic", "deterministic", "dynamical"), SPACES):
        both = false = all_four = 0
        for basis in BASES:
            svh.tl.decompose(adata, basis=basis, vkey=vkey, space=space, layers=False)
            svh.tl.endpoints(adata)
            both += count_ends(adata, "clusters", ["Alpha", "Beta"])[0] == 2
            false += count_ends(adata, "clusters", four)[1]
            svh.tl.endpoints(adata, n_terminal=4)
            all_four += count_ends(adata, "clusters", four)[0] == 4
        rows.append([vkey, space, f"{both} of 6", false, f"{all_four} of 6"])
    header = ["Model", "Space", "Alpha and Beta", "False ends", "All four, with `n_terminal=4`"]
    write_table("ends_pancreas", header, rows)


def fates():
    """Tabulate the fates of the other cells of each end's cluster, given 30 cells of each."""
    if not cellrank_job.is_installed("fates"):
        return
    rows, scores = [], []
    for name, choice in product(ENDS, CHOICES):
        adata = real(name)
        adata.obs["given"] = _given(adata, ENDS[name], choice)
        truth, found = adata.obs["clusters"].where(adata.obs["given"].isna()), []
        for space, basis in product(SPACES, ("umap", "tsne")):
            svh.tl.decompose(adata, basis=basis, vkey=vkey_of(name), space=space, layers=False)
            svh.tl.fates(adata, terminal="given")
            found.append(adata.obsm["hodge_fates"])
        found.append(cellrank_results(name)[1][choice])
        scores.append([(right_fates(f, truth), _own_probability(f, truth)) for f in found])
        rows.append([f"`{name}`, {choice}"])
    rows.append(["Mean"])
    for row, pairs in zip(rows, [*scores, np.mean(scores, axis=0)], strict=True):
        row += [f"{share:.2f} / {probability:.2f}" for share, probability in pairs]
    ours = ["UMAP", "t-SNE", "UMAP, expression space", "t-SNE, expression space"]
    write_table("fates", ["Data, given cells", *ours, "CellRank"], rows)


def _own_probability(probabilities, truth):
    return np.mean([probabilities.loc[truth == name, name].mean() for name in probabilities])


#: Each kind of tree, with the numbers of ends that it is drawn with.
TREES = {
    "Plain": ({}, range(1, 6)),
    "In 3D": ({"ndim": 3}, range(1, 6)),
    "With ways that rejoin": ({"rejoin": True}, range(1, 6)),
    "With a cycle as root": ({"cycle": True}, range(1, 6)),
    "With a branch drawn torn": ({"broken": "tear"}, range(1, 6)),
    "With cells missing from a branch": ({"broken": "gap"}, range(1, 6)),
    "A cycle alone": ({"cycle": True}, [0] * 5),
}
#: No seed from this one on was looked at while the method was made.
_FIRST_SEED = 6000


def _tree_counts(adata, basis):
    """Count a tree's ends in both spaces, and then from the embedding alone."""
    true_ends, counts = list(adata.obs["end"].cat.categories), []
    bare = adata.copy()
    bare.X, bare.layers, bare.obsp = None, {}, {}
    for cells, space in ((adata, "embedding"), (adata, "expression"), (bare, "embedding")):
        svh.tl.decompose(cells, basis=basis, space=space, layers=False)
        svh.tl.endpoints(cells)
        counts.append(count_ends(cells, "end", true_ends))
    return np.array(counts)


def _embed(adata):
    """Add a UMAP and a t-SNE of the counts, with scVelo's arrows."""
    scanpy = _imports.load("scanpy")
    adata.X = np.log1p(adata.layers["spliced"])
    with _imports.quiet_scvelo() as scvelo:
        scanpy.pp.pca(adata, n_comps=15)
        scanpy.pp.neighbors(adata, n_neighbors=25, transformer="sklearn")
        scanpy.tl.umap(adata, maxiter=200)
        scanpy.tl.tsne(adata)
        scvelo.tl.velocity_graph(adata, n_jobs=1, show_progress_bar=False)
        for basis in ("umap", "tsne"):
            scvelo.tl.velocity_embedding(adata, basis=basis, autoscale=False)


def trees():
    """Tabulate the ends of random trees: 15 of each kind as drawn, and 2 of each embedded."""
    seeds, totals, embedded = iter(range(_FIRST_SEED, 10**6)), {}, {"umap": 0, "tsne": 0}
    for kind, (shape, numbers) in TREES.items():
        totals[kind] = sum(
            _tree_counts(tree(n_ends, n_cells=n_cells, rng=next(seeds), **shape), "layout")
            for n_ends, n_cells in product(numbers, (600, 1200, 2400))
        )
        for n_ends in numbers[1::2]:
            adata = tree(n_ends, n_cells=1200, rng=next(seeds), **shape)
            _embed(adata)
            for basis in embedded:
                embedded[basis] += _tree_counts(adata, basis)
    totals["All of these"] = sum(totals.values())
    totals |= {"Others, in a UMAP": embedded["umap"], "The same, in a t-SNE": embedded["tsne"]}
    header = ["Trees", "Embedding's space", "Expression space", "Without genes or neighbours"]
    write_table("ends_trees", header, [[kind, *map(_counted, totals[kind])] for kind in totals])


if __name__ == "__main__":
    run({f.__name__: f for f in [ends, pancreas, fates, trees]})
