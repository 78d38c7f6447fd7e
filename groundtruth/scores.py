"""Scores against what is known of the data, shared by the tests and the validation."""

import numpy as np
from anndata import AnnData
from numpy.typing import ArrayLike
from scipy.stats import spearmanr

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


def organ_scores(adata: AnnData) -> dict[str, float]:
    """Return the cycling cells' precision, their recall in the worst type, and the phase's fit."""
    obs = adata.obs
    truth, ours = obs["true_phase"].notna(), obs["hodge_cycle"].notna()
    return {
        "precision": truth[ours].mean(),
        "recall": ours[truth].groupby(obs["clusters"], observed=True).mean().min(),
        "phase": agreement(obs["hodge_phase"], obs["true_phase"]),
    }


def least_overlap(sets: list[set]) -> float:
    """Return the lowest Jaccard index between any two sets."""
    return min(len(one & other) / len(one | other) for one in sets for other in sets)
