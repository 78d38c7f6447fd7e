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
