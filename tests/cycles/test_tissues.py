"""Cycles in real cells, and in simulated tissues from counts through scVelo."""

import warnings

import anndata
import numpy as np
import pytest
from histories import heard

import scvhodge as svh
from groundtruth import tissues
from groundtruth.scores import agreement, lineage_change, periodic_left
from groundtruth.tissue import tissue
from scvhodge._cycles.stored.reading import cycle_phases
from scvhodge._results.result import Result


def cycles_of(adata, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", svh.HodgeWarning)  # A PCA folds the cells.
        svh.tl.decompose(adata, space="expression", layers=False, **options)
    svh.tl.cycles(adata)
    return svh.get.cycles(adata)


def test_a_tissues_cycle_is_found_and_removed():
    adata = tissues.through_scvelo(tissue(40), "pca")
    assert len(cycles_of(adata)) == 1
    truth, ours = adata.obs["phase"].notna(), adata.obs["hodge_cycle"].notna()
    assert min(truth[ours].mean(), ours[truth].mean()) > 0.9
    assert agreement(adata.obs["hodge_phase"], adata.obs["phase"]) > 0.88
    svh.tl.remove_cycles(adata)
    velocities = adata.layers["velocity"], adata.layers["hodge_uncycled"]
    assert periodic_left(adata, *velocities) < 0.2
    assert lineage_change(adata, *velocities) < 0.02


def test_a_small_cycle_is_found_beside_a_lineage():
    adata = tissues.through_scvelo(tissues.small_cycle(115), "pca")
    assert cycles_of(adata)["n_cells"].item() == pytest.approx(250, rel=0.1)


@pytest.mark.parametrize("same_cells", [True, False])
def test_two_cycles_are_both_found_and_removed(same_cells):
    adata = tissues.through_scvelo(tissues.two_cycles(3, same_cells=same_cells), "pca")
    assert len(cycles_of(adata)) == 2
    phases = [cycle_phases(Result(adata, "hodge"), number) for number in range(2)]
    scores = [
        [agreement(ours, adata.obs[name]) for name in ("phase", "second_phase")] for ours in phases
    ]
    assert np.max(scores, axis=0).min() > 0.85
    svh.tl.rank_genes(adata, cycle="1")
    best = svh.get.ranked_genes(adata, cycle="1").iloc[0]
    curve = svh.get.trends(adata, best["names"], cycle="1")["value"].to_numpy()
    crest = (curve - curve.mean()) @ np.exp(2j * np.pi * np.linspace(0, 1, len(curve)))
    assert abs(np.angle(crest * np.exp(-1j * best["peak_phase"]))) < 0.5
    svh.tl.remove_cycles(adata)
    changed = (adata.layers["hodge_uncycled"] != adata.layers["velocity"]).any(axis=0)
    assert changed[adata.var["kind"].isin(["cycle", "second"])].mean() > 0.9


@pytest.mark.parametrize("settings", [{"rejoin": True}, {"moving": False}])
def test_a_tissue_without_a_cycle_has_none(settings):
    assert cycles_of(tissues.through_scvelo(tissue(41, n_cycle=0, **settings), "pca")).empty


@pytest.mark.parametrize(
    ("seed", "has_counts"), [(0, True), (4, True), (12675, True), (1, False), (5, False)]
)
def test_doublets_do_not_close_a_lineage(seed, has_counts):
    counts = tissues.with_doublets(tissue(seed, n=1200, n_cycle=0), 0.08, seed)
    adata = tissues.through_scvelo(counts, "pca")
    if not has_counts:
        del adata.layers["spliced"], adata.layers["unspliced"]
    assert cycles_of(adata).empty


def test_a_cycle_among_doublets_without_counts_is_not_reported_unannounced():
    """This lineage is closed with most seeds."""
    counts = tissues.with_doublets(tissue(7, n=1200, n_cycle=0), 0.08, 7)
    adata = tissues.through_scvelo(counts, "pca")
    del adata.layers["spliced"], adata.layers["unspliced"]
    with heard() as said:
        table = cycles_of(adata)
    assert table.empty or "doublets can close a lineage" in " ".join(said)


def test_a_stretch_of_a_bend_is_no_cycle():
    adata = tissues.through_scvelo(tissues.bent_lineage(211), "pca")
    del adata.layers["spliced"], adata.layers["unspliced"]
    assert cycles_of(adata).empty


def test_neurons_at_rest_have_no_cycle(data):
    neurons = anndata.read_h5ad(data / "neurons_at_rest.h5ad")
    assert cycles_of(tissues.through_scvelo(neurons, "pca")).empty


@pytest.mark.parametrize(("vkey", "basis"), [("deterministic", "umap"), ("dynamical", "tsne")])
def test_the_ductal_cycle_is_found_with_scvelos_defaults(data, vkey, basis):
    adata = anndata.read_h5ad(data / "pancreas_models.h5ad")
    assert cycles_of(adata, vkey=vkey, basis=basis)["cell_cycle_order"].tolist() == [True]
    members = adata.obs.dropna(subset="hodge_cycle")
    assert members["clusters"].isin(["Ductal", "Ngn3 low EP"]).mean() > 0.85


def test_the_ductal_phase_from_counts_follows_the_markers(pancreas_from_counts):
    adata = pancreas_from_counts
    assert len(cycles_of(adata)) == 1
    members = adata.obs.dropna(subset="hodge_cycle")
    markers = np.arctan2(members["G2M_score"] - 0.25, members["S_score"] - 0.2)
    assert agreement(members["hodge_phase"], markers) > 0.85


@pytest.mark.parametrize("basis", ["umap", "tsne", "pca"])
def test_u2os_has_one_cycle_and_its_harmonic_is_no_second(data, basis):
    adata = anndata.read_h5ad(data / "u2os_merfish.h5ad")
    assert cycles_of(adata, basis=basis)["n_cells"].tolist() == [adata.obs["hodge_in_domain"].sum()]
