"""Scores against what is known of the data, shared by the tests and the validation."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.stats import spearmanr
from sklearn.decomposition import PCA
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import NearestNeighbors

_STAGES = {"Ductal": 0, "Ngn3 low EP": 1, "Ngn3 high EP": 2, "Pre-endocrine": 3}

#: Model-labelled: the genes of the processed pancreas that are known markers of proliferation.
PROLIFERATION = frozenset(
    {"Arl6ip1", "Birc5", "Ccnd1", "Ccnd2", "Cdt1", "Cks1b", "Cks2", "H2afv", "H2afz", "Hist1h2bc"}
    | {"Hmgb2", "Hn1", "Nucks1", "Tuba1b", "Ube2s", "2810417H13Rik"}
)


def stage_correlation(adata: AnnData, column: str = "hodge_pseudotime") -> float:
    """Return Spearman's correlation with the pancreas's stages; the four fates are the last."""
    stage = [_STAGES.get(name, 4) for name in adata.obs["clusters"]]
    return float(spearmanr(adata.obs[column], stage, nan_policy="omit")[0])


def agreement(phase: ArrayLike, truth: ArrayLike) -> float:
    """Return |mean exp(i(phase - truth))| where there is a truth. No phase counts as a miss."""
    ours, known = np.asarray(phase), np.asarray(truth)
    return float(abs(np.nansum(np.exp(1j * (ours - known)))) / np.isfinite(known).sum())


def cycle_removal(simulated: AnnData, layer: str = "hodge_acyclic") -> dict[str, float]:
    """Compare a layer with the velocity of `datasets.simulate`.

    ``kept`` is the share of the cycle genes' periodic amplitude that is left in the pool.
    ``lineage`` is the relative change of the lineage genes in the cells of the lineage, and
    ``everywhere`` that in all cells.
    """
    velocity, revised = simulated.layers["velocity"], simulated.layers[layer]
    phase, kind = simulated.obs["true_phase"].to_numpy(), simulated.var["kind"].to_numpy()
    pool = np.isfinite(phase)

    def amplitude(values: ArrayLike) -> float:
        cycling = np.asarray(values)[pool][:, kind == "cycle"]
        return float(np.abs(np.exp(1j * phase[pool]) @ (cycling - cycling.mean(axis=0))).mean())

    def change(cells: ArrayLike) -> float:
        before, after = (values[cells][:, kind == "lineage"] for values in (velocity, revised))
        return float(np.linalg.norm(after - before) / np.linalg.norm(before))

    return {
        "kept": amplitude(revised) / amplitude(velocity),
        "lineage": change(~pool),
        "everywhere": change(slice(None)),
    }


def least_agreement(pseudotimes: ArrayLike) -> float:
    """Return the lowest rank correlation between any two rows, over the cells that all have."""
    times = np.asarray(pseudotimes)
    return float(np.min(spearmanr(times[:, np.isfinite(times).all(axis=0)].T)[0]))


def periodic_left(adata: AnnData, before: ArrayLike, after: ArrayLike) -> float:
    """Return the share of the cycle genes' periodic part, on the true phase, that is left."""
    phase = adata.obs["phase" if "phase" in adata.obs else "true_phase"].to_numpy()
    cells = np.isfinite(phase)
    waves = np.exp(1j * np.outer(phase[cells], [1, 2]))
    basis = np.linalg.qr(np.column_stack([np.ones(len(waves)), waves.real, waves.imag]))[0][:, 1:]
    genes = (adata.var["kind"] == "cycle").to_numpy()
    sizes = [np.linalg.norm(basis.T @ np.asarray(x)[np.ix_(cells, genes)]) for x in (after, before)]
    return float(sizes[0] / sizes[1])


def lineage_change(adata: AnnData, before: ArrayLike, after: ArrayLike) -> float:
    """Return the relative change of the lineage genes, over all cells."""
    genes = (adata.var["kind"] == "lineage").to_numpy()
    old, new = (np.asarray(values)[:, genes] for values in (before, after))
    return float(np.linalg.norm(new - old) / np.linalg.norm(old - old.mean(axis=0)))


def trend_change(adata: AnnData, before: ArrayLike, after: ArrayLike) -> float:
    """Return the same for the lineage genes' means in each tenth of time and each cluster."""
    bins = [(adata.obs["time"] * 10).astype(int).to_numpy(), adata.obs["clusters"].to_numpy()]
    means = (pd.DataFrame(np.asarray(x)).groupby(bins).transform("mean") for x in (before, after))
    return lineage_change(adata, *means)


def organ_scores(adata: AnnData) -> dict[str, float]:
    """Return the cycling cells' precision, their recall in the worst type, and the phase's fit."""
    obs = adata.obs
    truth, ours = obs["true_phase"].notna(), obs["hodge_cycle"].notna()
    return {
        "precision": truth[ours].mean(),
        "recall": ours[truth].groupby(obs["clusters"], observed=True).mean().min(),
        "phase": agreement(obs["hodge_phase"], obs["true_phase"]),
    }


def _neighbours(values: ArrayLike) -> np.ndarray:
    """Return each cell's 15 nearest others, in 30 principal axes."""
    dense = values.toarray() if sparse.issparse(values) else np.asarray(values)
    places = PCA(30, random_state=0).fit_transform(dense)
    return NearestNeighbors(n_neighbors=15).fit(places).kneighbors(return_distance=False)


def standing_apart(adata: AnnData, values: ArrayLike, by: Sequence[str] = ("clusters",)) -> dict:
    """Return how well their share of dividing neighbours tells dividing cells, in each group.

    It is an area under the curve: 1 if they stand apart, and 0.5 if they mingle.
    """
    divides = adata.obs["true_phase"].notna().to_numpy()
    share = divides[_neighbours(values)].mean(axis=1)
    groups = adata.obs.groupby(list(by), observed=True).indices
    return {
        name: roc_auc_score(divides[cells], share[cells])
        for name, cells in groups.items()
        if 0 < divides[cells].mean() < 1
    }


def pancreas_left(adata: AnnData, values: ArrayLike) -> dict[str, float]:
    """Return the R² with which neighbours predict each score, and the clusters' purity.

    R² is taken within the ductal cells, since over all cells their type alone predicts a part.
    """
    near, obs = _neighbours(values), adata.obs
    clusters = obs["clusters"].to_numpy()
    left, ductal = {}, clusters == "Ductal"
    for name in ("S", "G2M"):
        score = obs[f"{name}_score"].to_numpy()
        left[name] = np.corrcoef(score[ductal], score[near[ductal]].mean(axis=1))[0, 1] ** 2
    return left | {"purity": (clusters[near] == clusters[:, None]).mean()}


def stage_recall(stages: ArrayLike, truth: ArrayLike) -> float:
    """Return the mean over the true stages of the share of their cells that are called so."""
    called, true = np.asarray(stages, dtype=str), np.asarray(truth, dtype=str)
    return float(np.mean([(called[true == name] == name).mean() for name in np.unique(true)]))


def least_overlap(sets: list[set]) -> float:
    """Return the lowest Jaccard index between any two sets."""
    return min(len(one & other) / len(one | other) for one in sets for other in sets)
