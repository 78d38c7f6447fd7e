"""The inputs and the layers of expression space."""

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from helpers import decompose, shares
from scipy import sparse

import scvhodge as svh
from groundtruth import surfaces
from groundtruth.gallery import turn
from groundtruth.scores import cycle_removal
from scvhodge import _imports
from scvhodge._types import COMPONENTS

NAMES = [*COMPONENTS, "rotation", "residual", "acyclic"]


def run(adata, **options):
    return decompose(adata, space="expression", **{"layers": NAMES, **options})


def cells():
    adata = surfaces.drift_and_spin(0, 1, n=900, counts=True)
    del adata.obsm["velocity_umap"]
    return adata


@pytest.fixture(scope="module")
def expected():
    return run(cells())


def assert_matches(adata, expected):
    np.testing.assert_allclose(shares(adata), shares(expected), atol=1e-5)
    for name in NAMES:
        layer = adata.layers[f"hodge_{name}"]
        assert layer.dtype == np.float32
        ours = np.asarray(layer)[:, : expected.n_vars]
        np.testing.assert_allclose(ours, expected.layers[f"hodge_{name}"], atol=2e-3)


def test_the_layers_add_up_to_the_velocity():
    adata = cells()
    run(adata, mask_obs=adata.obsm["true"][:, 0] < 0.8)
    layer = {name: adata.layers[f"hodge_{name}"] for name in NAMES}
    velocity, outside = adata.layers["velocity"], ~adata.obs["hodge_in_domain"].to_numpy()
    added = sum(layer[name] for name in COMPONENTS) + layer["residual"]
    np.testing.assert_allclose(added, velocity, atol=1e-4)
    np.testing.assert_allclose(layer["acyclic"] + layer["rotation"], velocity, atol=1e-4)
    assert outside.any()
    assert not layer["rotation"][outside].any()


@pytest.mark.parametrize("counts", [False, True])
def test_layers_are_true_rates_for_all_genes(counts):
    adata = surfaces.drift_and_spin(0, 1, counts=counts, n_genes=60, noise=0.005)
    run(adata, mask_var=np.arange(60) < 50, layers=["rotation", "gradient"])
    true, states = adata.obsm["true"], adata.layers["Ms"]
    states = np.sqrt(states + 3 / 8) if counts else states
    axes = np.linalg.lstsq(np.c_[true, np.ones(len(true))], states)[0][:2]
    factor = 2 * states if counts else 1
    for name, flow in (("rotation", turn(true)), ("gradient", np.tile([1, 0], (len(true), 1)))):
        truth, layer = factor * (flow @ axes), adata.layers[f"hodge_{name}"]
        for genes in (slice(50), slice(50, 60)):
            error = np.linalg.norm((layer - truth)[:, genes]) / np.linalg.norm(truth[:, genes])
            assert error < 0.25


def test_acyclic_takes_out_the_cycle_and_spares_the_lineage():
    removal = cycle_removal(run(svh.datasets.simulate(), layers=["acyclic"]))
    assert removal["kept"] <= 0.3
    assert removal["lineage"] <= 0.06


@pytest.fixture
def with_acyclic():
    simulation = svh.datasets.simulate(1000)
    run(simulation, layers=["acyclic"], mask_var=(simulation.var["kind"] != "constant").to_numpy())
    simulation.obsm["X_pca"] = simulation.obsm["X_layout"]
    _imports.load("scanpy").pp.neighbors(simulation, method="gauss", transformer="sklearn")
    return simulation


def turning(adata, arrows):
    """Add up how far the arrows of the pool's cells go round its centre."""
    pool = adata.obs["true_phase"].notna().to_numpy()
    points = adata.obsm["X_layout"][pool]
    return (turn(points - points.mean(axis=0)) * arrows[pool]).sum()


def test_scvelo_builds_a_graph_with_less_of_the_cycle(with_acyclic):
    assert with_acyclic.var["hodge_acyclic_genes"].sum() == 160
    with _imports.quiet_scvelo() as scvelo:
        for vkey in ("velocity", "hodge_acyclic"):
            scvelo.tl.velocity_graph(
                with_acyclic, vkey=vkey, n_recurse_neighbors=1, n_jobs=1, show_progress_bar=False
            )
            scvelo.tl.velocity_embedding(with_acyclic, "layout", vkey=vkey, autoscale=False)
    before, after = (with_acyclic.obsm[f"{vkey}_layout"] for vkey in ("velocity", "hodge_acyclic"))
    assert abs(turning(with_acyclic, after)) < 0.6 * turning(with_acyclic, before)


FORMS = {
    "sparse": sparse.csr_matrix,
    "by columns": sparse.csc_array,
    "float32": lambda m: np.asfortranarray(m, dtype=np.float32),
    "dask": lambda m: da.from_array(m, (500, 25)),
    "sparse dask": lambda m: da.from_array(m, (500, -1)).map_blocks(sparse.csr_matrix),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("layers", [["Ms"], ["velocity"], ["Ms", "velocity"]])
def test_every_kind_of_matrix_gives_the_same(expected, form, layers):
    adata = cells()
    for name in layers:
        adata.layers[name] = FORMS[form](adata.layers[name])
    assert_matches(run(adata), expected)
    assert isinstance(adata.layers["hodge_rotation"], da.Array) == (
        "dask" in form and "Ms" in layers
    )


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_a_backed_file_gives_the_same(expected, convert, tmp_path):
    adata = cells()
    adata.X = convert(adata.layers.pop("Ms"))
    adata.write_h5ad(tmp_path / "cells.h5ad")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    assert_matches(run(backed), expected)
    backed.file.close()


def test_dynamos_names_give_the_same(expected):
    adata = cells()
    adata.layers = {"M_s": adata.layers["Ms"], "velocity_S": adata.layers["velocity"]}
    for vkey in ("velocity", "velocity_S"):
        assert_matches(run(adata, vkey=vkey), expected)


@pytest.mark.parametrize("how", ["nan", "column", "words", "mask_var"])
def test_genes_that_are_left_out_make_no_difference(expected, how):
    adata, rng = cells(), np.random.default_rng(0)
    others = anndata.AnnData(obs=adata.obs, shape=(adata.n_obs, 5))
    others.var_names = list("abcde")
    others.layers["Ms"] = rng.uniform(0, 99, others.shape)
    others.layers["velocity"] = np.full(others.shape, np.nan if how == "nan" else 99.0)
    adata, mask = anndata.concat([adata, others], axis="var", merge="first"), np.arange(45) < 40
    if how in ("column", "words"):
        adata.var["velocity_genes"] = mask if how == "column" else mask.astype(str)
    assert_matches(run(adata, mask_var=mask if how == "mask_var" else None), expected)
    assert adata.var["hodge_genes"].tolist() == mask.tolist()
    assert np.isfinite(adata.layers["hodge_rotation"]).all()
    assert np.isnan(adata.layers["hodge_acyclic"][:, 40:]).all() == (how == "nan")


def test_a_series_of_genes_is_matched_by_name():
    adata = cells()
    wanted = pd.Series(np.arange(40) < 25, index=adata.var_names)
    run(adata, mask_var=wanted.iloc[::-1], layers=False)
    assert adata.var["hodge_genes"].tolist() == wanted.tolist()


def test_logarithms_are_not_taken_for_counts_silently():
    adata = cells()
    adata.X, adata.uns["log1p"] = np.log1p(adata.layers.pop("Ms")), {"base": None}
    with pytest.warns(svh.HodgeWarning, match="holds logarithms"):
        run(adata, layers=False)
    run(adata, xkey="X", layers=False)


def test_cells_without_a_velocity_are_counted_and_left_out(expected):
    adata = cells()
    adata.layers["velocity"][:7] = np.nan
    adata.layers["Ms"][7:10] = np.inf
    with pytest.warns(svh.HodgeWarning, match="10 with NaN or infinite"):
        run(adata)
    assert (adata.obs["hodge_status"] == "invalid").to_numpy().nonzero()[0].tolist() == [*range(10)]
    np.testing.assert_allclose(shares(adata), shares(expected), atol=0.01)
    assert np.isfinite(adata.layers["hodge_rotation"]).all()


def test_single_missing_values_are_counted_and_bridged(expected):
    adata = cells()
    adata.layers["velocity"][np.arange(30), np.arange(30)] = np.nan
    adata.layers["Ms"][40, 3] = np.nan
    with pytest.warns(svh.HodgeWarning, match="31 cells have a NaN"):
        run(adata)
    assert adata.obs["hodge_in_domain"].iloc[:41].all()
    np.testing.assert_allclose(shares(adata), shares(expected), atol=0.005)


@pytest.mark.parametrize(
    ("change", "transform", "words"),
    [
        (lambda x: np.where(x == x.min(), -0.01, x), "sqrt", "count as zero"),
        (lambda x: x - np.quantile(x, 0.1), "sqrt", "count as zero"),
        (lambda x: x - x.mean(axis=0), "none", "centred or scaled"),
    ],
)
def test_the_bulk_of_the_values_sets_the_scale(simulation, caplog, change, transform, words):
    simulation.layers["Ms"] = change(simulation.layers["Ms"])
    assert run(simulation, layers=False).uns["hodge"]["params"]["transform"] == transform
    assert words in caplog.text
    if transform == "none":
        with pytest.raises(svh.InputError, match="no square root"):
            run(simulation, transform="sqrt")


@pytest.mark.parametrize(
    ("layer", "value", "message"),
    [("velocity", 0, "all zero"), ("velocity", np.nan, "finite velocity"), ("Ms", 2, "the same")],
)
def test_layers_that_say_nothing_are_refused(layer, value, message):
    adata = cells()
    adata.layers[layer][:] = value
    with pytest.raises(svh.InputError, match=message):
        run(adata)
