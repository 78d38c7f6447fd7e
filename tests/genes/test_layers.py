import tracemalloc

import numpy as np
import pytest
from anndata import AnnData
from helpers import decompose
from scipy import sparse

import scvhodge as svh
from groundtruth.gallery import turn
from scvhodge import _imports
from scvhodge._matrices import gene_averages
from scvhodge._types import COMPONENTS


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_linear_gene_changes_at_its_slope(ndim):
    rng = np.random.default_rng(0)
    points, slopes = rng.uniform(-1, 1, (3000, ndim)), rng.normal(size=(ndim, 4))
    obsm = {"X_umap": points, "velocity_umap": 1 + turn(points)}
    adata = decompose(AnnData(100 + points @ slopes, obsm=obsm), layers=["rotation", "total"])
    for name in ("rotation", "total"):
        expected = np.nan_to_num(adata.obsm[f"hodge_{name}_umap"]) @ slopes
        error = adata.layers[f"hodge_{name}"] - expected
        assert np.linalg.norm(error) < 0.02 * np.linalg.norm(expected)


def test_layers_add_as_components_do(simulation):
    svh.tl.decompose(simulation, layers=[*COMPONENTS, "total"])
    added = sum(simulation.layers[f"hodge_{name}"] for name in COMPONENTS)
    np.testing.assert_allclose(added, simulation.layers["hodge_total"], atol=1e-3)


@pytest.mark.parametrize("name", ["curly_gradient", "tangential_curl", "normal_gradient"])
def test_scvelo_projects_a_layer_back_to_its_component(pancreas, name):
    svh.tl.decompose(pancreas, layers=[name])
    vkey, ours = f"hodge_{name}", pancreas.obsm[f"hodge_{name}_umap"]
    with _imports.quiet_scvelo() as scvelo:
        scvelo.tl.velocity_graph(
            pancreas, vkey=vkey, n_recurse_neighbors=1, n_jobs=1, show_progress_bar=False
        )
        scvelo.tl.velocity_embedding(pancreas, vkey=vkey, basis="umap")
    theirs = pancreas.obsm[f"{vkey}_umap"]
    assert theirs is not ours
    norms = np.linalg.norm(ours, axis=1) * np.linalg.norm(theirs, axis=1)
    assert np.median((ours * theirs).sum(axis=1) / norms) >= 0.9


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix, sparse.csc_array])
def test_any_matrix_in_any_blocks_gives_the_same_layers(decomposed, convert, monkeypatch):
    expected = decomposed.layers["hodge_curly_gradient"]
    decomposed.layers["Ms"] = convert(decomposed.layers["Ms"])
    monkeypatch.setattr(gene_averages, "_BLOCK_ENTRIES", 20_000)
    svh.tl.decompose(decomposed)
    np.testing.assert_allclose(decomposed.layers["hodge_curly_gradient"], expected, atol=1e-3)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix])
def test_unknown_expression_never_reaches_a_layer(decomposed, convert):
    expected, values = decomposed.layers["hodge_curly_gradient"], decomposed.layers["Ms"]
    values[:, 0], values[5], values[6, 50] = np.nan, np.nan, np.inf
    decomposed.layers["Ms"] = convert(values)
    layer = decompose(decomposed).layers["hodge_curly_gradient"]
    assert not layer[:, 0].any()
    assert np.linalg.norm(layer[:, 1:] - expected[:, 1:]) < 0.02 * np.linalg.norm(expected)


def test_sparse_expression_is_never_dense_whole():
    rng = np.random.default_rng(0)
    points = rng.uniform(size=(20_000, 2))
    counts = sparse.random_array((20_000, 2000), density=0.002, format="csr", rng=rng)
    adata = decompose(
        AnnData(counts, obsm={"X_umap": points, "velocity_umap": points}), layers=False
    )
    tracemalloc.start()
    svh.tl.rank_genes(adata, component="gradient")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.5 * 4 * adata.n_obs * adata.n_vars
