"""The README's Python runs as it is printed, and finds what the README says."""

import warnings
from pathlib import Path

import anndata
import numpy as np

import scvhodge as svh
from groundtruth.pages import python_blocks, run_python
from scvhodge import _imports

ROOT = Path(__file__).parents[1]


def run_readme(counts, monkeypatch):
    """Run the README with these counts in place of the download."""
    monkeypatch.setattr(_imports.load("scvelo").datasets, "pancreas", lambda: counts)
    return run_python(ROOT / "README.md")["adata"]


def supported_ends(adata):
    ends = svh.get.endpoints(adata).query("kind == 'terminal' and evidence == 'supported'")
    return set(ends["name"])


def test_the_readme_finds_the_ductal_cycle_and_the_ends(data, monkeypatch):
    adata = run_readme(anndata.read_h5ad(data / "pancreas_counts.h5ad"), monkeypatch)
    assert svh.get.cycles(adata)["cell_cycle_order"].tolist() == [True]
    cycling = adata.obs.dropna(subset="hodge_phase")
    assert cycling["clusters"].isin(["Ductal", "Ngn3 low EP"]).mean() > 0.75
    assert supported_ends(adata) == {"Alpha", "Beta", "Delta", "Epsilon"}


def test_the_readme_runs_on_simulated_counts(monkeypatch):
    simulated = svh.datasets.simulate(1500)
    counts = anndata.AnnData(
        simulated.layers["spliced"].copy(),
        obs=simulated.obs,
        obsm={"X_umap": simulated.obsm["X_layout"]},
        layers={name: simulated.layers[name] for name in ("spliced", "unspliced")},
    )
    adata = run_readme(counts, monkeypatch)
    error = (adata.obs["hodge_phase"] - adata.obs["true_phase"]).dropna()
    assert abs(np.exp(1j * error).mean()) > 0.9
    assert supported_ends(adata) == {"Fate A", "Fate B"}


def test_the_first_example_of_expression_space_runs():
    code = python_blocks(ROOT / "docs/guide/expression.md")[0]
    adata = svh.datasets.simulate(600)
    del adata.layers["velocity"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        exec(code, {"adata": adata, "scv": _imports.load("scvelo"), "svh": svh})
    assert adata.obs["hodge_in_domain"].mean() > 0.9
