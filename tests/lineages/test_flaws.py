"""Roots and ends in other embeddings, and among doublets and damaged cells."""

import anndata
import numpy as np
import pytest
from exchange import save
from helpers import decompose
from histories import heard

import scvhodge as svh
from groundtruth.tissue import tissue
from groundtruth.tissues import through_scvelo, with_damage, with_doublets


def analysed(adata, *, cycles=False, **options):
    """Return the roots' and the ends' names, and the warnings about them."""
    with heard():
        svh.tl.decompose(adata, space="expression", layers=False, **options)
        if cycles:
            svh.tl.cycles(adata)
    with heard() as said:
        svh.tl.endpoints(adata, groupby="clusters")
    names = (sorted(adata.obs[f"hodge_{kind}"].cat.categories) for kind in ("root", "terminal"))
    return *names, " ".join(said)


def order(adata):
    return adata.obs["hodge_progress"].corr(adata.obs["time"], method="spearman")


@pytest.mark.parametrize("basis", ["umap_b", "umap_tight", "umap_loose", "tsne"])
def test_the_pancreas_keeps_its_ends_in_any_embedding(pancreas_from_counts, data, basis):
    drawn = anndata.read_h5ad(data / "pancreas_models.h5ad", backed="r").obsm[f"X_{basis}"]
    pancreas_from_counts.obsm["X_umap"] = drawn
    roots, ends, _ = analysed(pancreas_from_counts)
    assert roots == ["Ductal"]
    assert {"Alpha", "Beta", "Delta"} <= set(ends) <= {"Alpha", "Beta", "Delta", "Epsilon"}
    table = svh.get.endpoints(pancreas_from_counts).set_index("name")
    assert set(table.loc[["Alpha", "Delta"], "evidence"]) == {"supported"}
    assert set(table.loc[["Alpha", "Delta"], "branch_evidence"]) == {"unsupported"}


def test_a_large_state_that_narrowly_fails_is_named_and_drawn_hollow(pancreas, tmp_path):
    decompose(pancreas, layers=False)
    with pytest.warns(svh.HodgeWarning, match="narrowly fails to be an end: 'Epsilon"):
        svh.tl.endpoints(pancreas, groupby="clusters")
    save(pancreas, tmp_path / "cells.h5ad")
    ax = svh.pl.endpoints(anndata.read_h5ad(tmp_path / "cells.h5ad"), show=False)
    (hollow,) = (line for line in ax.lines if line.get_markerfacecolor() == "none")
    epsilon = pancreas.obsm["X_umap"][pancreas.obs["clusters"] == "Epsilon"]
    assert np.linalg.norm(epsilon - hollow.get_xydata(), axis=1).min() < 0.2


def test_doublets_leave_both_ends_and_make_none():
    adata = through_scvelo(with_doublets(tissue(4, n=1200, n_cycle=0), 0.08, 4), "tsne")
    assert analysed(adata)[:2] == (["early"], ["A", "B"])
    assert order(adata) > 0.95


@pytest.mark.parametrize(
    ("column", "marks"),
    [("predicted_doublet", [False, True]), ("scDblFinder.class", ["singlet", "doublet"])],
)
def test_marked_doublets_are_pointed_out_until_they_are_masked(small, column, marks):
    is_doublet = np.arange(small.n_obs) % 50 == 0
    small.obs[column] = np.array(marks)[is_doublet.astype(int)]
    small.obs["doublet_score"], small.obs["passed_doublet_filter"] = 0.1, ~is_doublet
    said = analysed(small)[2]
    assert f"in `obs[{column!r}]`" in said
    assert said.count("`obs[") == 1
    assert "doublets" not in analysed(small, mask_obs=~is_doublet)[2]


def test_damaged_cells_are_named_and_are_no_root():
    adata = through_scvelo(with_damage(tissue(2, n=1200), 0.12, 2), "tsne")
    roots, ends, said = analysed(adata)
    assert (roots, ends) == (["early"], ["A", "B"])
    assert "mostly 'damaged', were not taken as a root" in said
    assert order(adata) > 0.9


def test_a_velocity_that_runs_backwards_into_a_cycle_is_pointed_out():
    adata = through_scvelo(tissue(1, n=1200), "pca")
    assert "other way" not in analysed(adata, cycles=True)[2]
    adata.layers["velocity"] = -adata.layers["velocity"]
    said = analysed(adata, cycles=True)[2]
    assert order(adata) < 0
    assert "the genes run the other way" in said
