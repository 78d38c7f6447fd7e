"""Zeros that dynamo leaves for genes, and scVelo for cells, where nothing was fitted."""

import os
import subprocess
from pathlib import Path

import anndata
import numpy as np
import pytest
from helpers import shares
from histories import SPACES, heard, run_graph, warnings_ignored
from scipy import sparse

import scvhodge as svh
from scvhodge import _imports
from scvhodge._results.result import Result

pytestmark = pytest.mark.filterwarnings("ignore:Rotation dominates")


@pytest.fixture(scope="module")
def _cells():
    return svh.datasets.simulate(700)


@pytest.fixture
def simulation(_cells):
    return _cells.copy()


def run(adata, **options):
    return svh.tl.decompose(adata, **{"space": "expression", "copy": True, **options})


@pytest.mark.parametrize("column", [None, "use_for_dynamics", "use_for_transition"])
@pytest.mark.parametrize(("vkey", "xkey"), [("velocity_S", "M_s"), ("velocity_T", "M_t")])
def test_dynamos_velocities_have_their_own_expression_and_genes(simulation, column, vkey, xkey):
    fitted = np.arange(simulation.n_vars) % 4 == 0
    chosen = fitted if column is None else np.arange(simulation.n_vars) % 8 == 0
    right = run(simulation, mask_var=chosen, layers=["acyclic"])
    if column is not None:
        simulation.var["use_for_dynamics"], simulation.var[column] = fitted, chosen
    simulation.layers[xkey] = simulation.layers["Ms"]
    simulation.layers["Ms"] = simulation.layers["Ms"][::-1]
    simulation.layers[vkey] = sparse.csr_matrix(simulation.layers.pop("velocity") * fitted)
    found = run(simulation, vkey=vkey.removesuffix("_S"), layers=["acyclic"])
    np.testing.assert_array_equal(found.var["hodge_genes"], chosen)
    expected = right.layers["hodge_acyclic"] * fitted
    np.testing.assert_allclose(found.layers["hodge_acyclic"], expected, atol=1e-3)
    assert Result(found, "hodge").expression is found.layers[xkey]


@pytest.fixture(scope="module")
def partly_fitted(_cells):
    adata, groups = _cells.copy(), ["Progenitor", "Fate A", "Fate B"]
    adata.obsm = {"X_umap": adata.obsm["X_layout"]}
    del run_graph(adata).layers["velocity"]
    with _imports.quiet_scvelo() as scvelo:
        scvelo.tl.velocity(adata, mode="deterministic", groups=groups, groupby="clusters")
    return run_graph(adata), adata.obs["clusters"].isin(groups)


@pytest.mark.parametrize("space", SPACES)
def test_cells_outside_scvelos_groups_are_left_out(partly_fitted, space):
    adata, fitted = partly_fitted
    with heard() as said:
        found = run(adata, space=space, layers=False)
    assert [text for text in said if f"{(~fitted).sum()} with " in text]
    assert (found.obs["hodge_status"][~fitted] == "invalid").all()
    with warnings_ignored():
        right = run(adata, space=space, mask_obs=fitted, layers=False)
    np.testing.assert_allclose(shares(found), shares(right), atol=0.01)


def test_arrows_of_zero_are_rest_unless_the_layer_is_zero_too(simulation):
    pool = (simulation.obs["clusters"] == "Cycling").to_numpy()
    simulation.obsm["velocity_layout"][pool] = 0
    assert run(simulation, space="embedding").obs["hodge_in_domain"][pool].mean() > 0.95
    simulation.layers["velocity"][pool] = 0
    with pytest.warns(svh.HodgeWarning, match=f"{pool.sum()} with a velocity of zero"):
        assert not run(simulation, space="embedding").obs["hodge_in_domain"][pool].any()


def check_dynamos_output(adata, vkey, xkey):
    genes = adata.var["use_for_transition"].to_numpy()
    plain = anndata.AnnData(
        obs=adata.obs,
        obsm={name: adata.obsm[name] for name in ("X_umap", "velocity_umap")},
        layers={"Ms": adata.layers[xkey][:, genes], "velocity": adata.layers[vkey][:, genes]},
        shape=(adata.n_obs, genes.sum()),
    )
    for space in SPACES:
        found = run(adata, space=space, vkey=vkey.removesuffix("_S"))
        right = run(plain, space=space)
        np.testing.assert_allclose(shares(found), shares(right), atol=1e-5)
        name = "hodge_curly_gradient"
        np.testing.assert_allclose(found.layers[name][:, genes], right.layers[name], atol=1e-3)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.skipif("DYNAMO_PYTHON" not in os.environ, reason="DYNAMO_PYTHON names no interpreter")
def test_real_dynamo_output_needs_nothing(tmp_path):
    svh.datasets.simulate(1200).write_h5ad(tmp_path / "counts.h5ad")
    job = Path(__file__).with_name("dynamo_job.py")
    command = [os.path.abspath(os.environ["DYNAMO_PYTHON"]), job, "counts.h5ad", "."]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    check_dynamos_output(anndata.read_h5ad(tmp_path / "splicing.h5ad"), "velocity_S", "M_s")
    check_dynamos_output(anndata.read_h5ad(tmp_path / "labelling.h5ad"), "velocity_T", "M_t")
