"""Warnings where the result would answer another question than the one asked."""

import anndata
import numpy as np
import pandas as pd
import pytest
from histories import SPACES, V, X, heard, with_arrows, with_graph
from sklearn.cluster import KMeans
from sklearn.neighbors import kneighbors_graph

import scvhodge as svh

GROUPS = {
    "conditions": lambda obs, turn: turn % 2,
    "a rare condition": lambda obs, turn: turn % 25 == 0,
    "many samples": lambda obs, turn: turn % 200,
    "conditions with other cell types": lambda obs, turn: (
        turn % np.where(obs["clusters"] == "Fate A", 9, 2) == 0
    ),
    "clusters by condition": lambda obs, turn: 2 * obs["clusters"].cat.codes + turn % 2,
}


@pytest.mark.parametrize("space", SPACES)
def test_groups_that_overlap_are_sent_to_compare(simulation, space):
    svh.tl.decompose(simulation, space=space, layers=False)
    for name, make in GROUPS.items():
        simulation.obs[name] = make(simulation.obs, np.arange(simulation.n_obs))
        with pytest.warns(svh.HodgeWarning, match=r"overlap.*tl\.compare"):
            svh.get.energy(simulation, groupby=name)
    with pytest.warns(svh.HodgeWarning, match=r"overlap.*tl\.compare"):
        svh.pl.energy(simulation, groupby="conditions", show=False)


@pytest.mark.parametrize("name", ["simulation", "pancreas"])
def test_clusters_do_not_overlap(request, name):
    adata = request.getfixturevalue(name)
    svh.tl.decompose(adata, layers=False)
    assert len(svh.get.energy(adata, groupby="clusters")) > 3
    points = adata.obsm.get(X, adata.obsm.get("X_layout"))
    for n in (2, 15, 80):
        adata.obs["fine"] = KMeans(n, n_init=1, random_state=0).fit_predict(points)
        assert len(svh.get.energy(adata, groupby="fine")) == n


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("name", ["X_umap.harmony", "umap_cell_embeddings", "X_draw_graph_fa"])
def test_a_pca_is_not_taken_silently(space, name):
    adata = with_graph()
    adata.obsm = {"X_pca": adata.obsm[X], name: adata.obsm[X] + 1}
    with heard() as said:
        svh.tl.decompose(adata, space=space)
    assert any(f"also has {name!r}." in text for text in said)
    with heard() as said:
        svh.tl.decompose(adata, space=space, basis="pca")
    assert not any("PCA" in text for text in said)


@pytest.mark.parametrize("space", SPACES)
def test_arrows_and_our_own_entries_are_no_embeddings(space):
    adata = with_arrows()
    adata.obsm = {"X_pca": adata.obsm[X], "velocity_pca": adata.obsm[V], "spatial": adata.obsm[X]}
    with heard() as said:
        svh.tl.decompose(adata, space=space)
        svh.tl.fates(adata, terminal={"first": [0], "second": [1]})
        svh.tl.decompose(adata, space=space, key_added="X")
        adata.uns.clear()
        svh.tl.decompose(adata, space=space)
    assert not any("PCA" in text for text in said)


@pytest.mark.parametrize("linked", [False, True])
def test_an_island_without_neighbours_is_joined_with_a_warning(linked):
    rng = np.random.default_rng(0)
    points = np.r_[rng.uniform(0, 1, (1500, 2)) * [10, 2], rng.normal([15, 1], 0.5, (500, 2))]
    adata = anndata.AnnData(obs=pd.DataFrame(index=np.arange(2000).astype(str)))
    adata.obsm = {X: points, V: rng.normal([1, 0], 0.3, points.shape)}
    closed = points - (points[:, :1] > 11) * [4.5 * linked, 0]
    adata.obsp["connectivities"] = kneighbors_graph(closed, 15)
    with heard() as said:
        svh.tl.decompose(adata)
    assert any("does not link them" in text for text in said) != linked
    assert svh.get.pieces(adata)["group"].nunique() == 1
