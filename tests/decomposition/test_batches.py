"""Batches that the embedding overlays, but expression still separates."""

import dask.array as da
import numpy as np
import pytest
from histories import heard
from scipy import sparse

import scvhodge as svh
from groundtruth.batches import with_batches
from scvhodge._matrices import blocks
from scvhodge._results.result import Result


def run(adata, **options):
    return svh.tl.decompose(adata, **{"space": "expression", "copy": True, **options})


def rotation(adata):
    return svh.get.energy(adata)["rotation"].item()


def error(found, right):
    return np.linalg.norm(found - right) / np.linalg.norm(right)


@pytest.mark.parametrize("effect", ["factor", "shift"])
@pytest.mark.parametrize("by_stage", [False, True])
def test_the_share_and_the_order_are_as_without_batches(simulation, effect, by_stage):
    clean = run(simulation, layers=False)
    found = run(with_batches(simulation, 3, by_stage, effect), batch_key="batch", layers=False)
    assert rotation(found) == pytest.approx(rotation(clean), abs=0.03)
    assert found.obs["hodge_pseudotime"].corr(clean.obs["hodge_pseudotime"]) > 0.99
    assert found.obs["hodge_overlap"].mean() < 0.02


def test_without_the_key_the_warning_names_it(simulation):
    with heard() as said:
        run(with_batches(simulation, 2, False, "factor"), layers=False)
    assert [text for text in said if "folds" in text and "`batch_key`" in text]


@pytest.mark.parametrize("space", ["embedding", "expression"])
def test_layers_are_in_each_batchs_own_unit(simulation, space):
    adata = with_batches(simulation, 3, True, "factor")
    factors = adata.layers["Ms"] / simulation.layers["Ms"].clip(min=1e-9)
    right = run(simulation, space=space, layers=["gradient"]).layers["hodge_gradient"] * factors
    found = run(adata, space=space, layers=["gradient"], batch_key="batch")
    assert error(found.layers["hodge_gradient"], right) < 0.15


@pytest.mark.parametrize("effect", ["factor", "shift"])
@pytest.mark.parametrize("form", [sparse.csr_matrix, lambda m: da.from_array(m, (700, 150))])
def test_any_kind_of_matrix_and_order_of_cells(simulation, effect, form):
    adata = with_batches(simulation, 2, True, effect)
    right = run(adata, batch_key="batch", layers=["acyclic"]).layers["hodge_acyclic"]
    adata = adata[::-1].copy()
    for name in ("Ms", "velocity"):
        adata.layers[name] = form(adata.layers[name])
    found = run(adata, batch_key="batch", layers=["acyclic"]).layers["hodge_acyclic"]
    assert error(np.asarray(found)[::-1], right) < 1e-3


def test_follow_up_tools_read_what_decompose_read(simulation):
    adata = run(with_batches(simulation, 3, True, "factor"), batch_key="batch", layers=False)
    result, clean = Result(adata, "hodge"), Result(run(simulation, layers=False), "hodge")
    values = blocks.read_cells(result.expression, np.arange(adata.n_obs))
    right = simulation.layers["Ms"]
    assert error(values / values.mean(axis=0), right / right.mean(axis=0)) < 0.05
    lengths = [np.linalg.norm(r.states().velocities, axis=1) for r in (result, clean)]
    assert np.corrcoef(lengths)[0, 1] > 0.98
    adata.obs["batch"] = adata.obs["batch"].map({0: "z", 1: "y", 2: "x"})
    svh.tl.rank_genes(adata[::-1].copy())
    adata.obs["batch"] = adata.obs["batch"].replace("z", "y")
    with pytest.raises(svh.StaleResultError, match="batches"):
        svh.tl.rank_genes(adata)
    del adata.obs["batch"]
    with pytest.raises(svh.StaleResultError, match="batches"):
        svh.tl.rank_genes(adata)


def test_batches_that_are_drawn_apart_are_left_alone_aloud(simulation):
    simulation.obs["batch"] = np.arange(simulation.n_obs) % 2
    simulation.obsm["X_layout"][1::2, 1] += 3 * np.ptp(simulation.obsm["X_layout"])
    with heard() as said:
        found, right = (run(simulation, batch_key=key, layers=False) for key in ("batch", None))
    assert sum("2 of the batches apart" in text for text in said) == 1
    assert rotation(found) == rotation(right)


@pytest.mark.parametrize("effect", ["factor", "shift"])
def test_batches_that_meet_by_accident_are_left_alone_aloud(simulation, effect):
    """One batch is drawn so far along that its early cells lie on the other's late ones."""
    adata = with_batches(simulation, 2, False, effect)
    layout = adata.obsm["X_layout"]
    layout[adata.obs["batch"] == 1, 0] += 0.7 * np.ptp(layout[:, 0])
    with heard() as said:
        found = run(adata, batch_key="batch", layers=False)
    assert sum("2 of the batches apart" in text for text in said) == 1
    read = blocks.read_cells(Result(found, "hodge").expression, np.arange(adata.n_obs))
    np.testing.assert_array_equal(read, adata.layers["Ms"])


@pytest.mark.parametrize("by_stage", [False, True])
def test_batches_without_an_effect_bring_no_warning(simulation, by_stage):
    simulation.obs["batch"] = with_batches(simulation, 3, by_stage, "factor").obs["batch"]
    with heard() as said:
        run(simulation, batch_key="batch", layers=False)
    assert not [text for text in said if "batches" in text]


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, da.from_array])
def test_states_can_be_read_at_each_cells_own_size(simulation, form):
    sizes, scaled = np.linspace(0.9, 1.1, simulation.n_obs), simulation.copy()
    for name in ("Ms", "velocity"):
        scaled.layers[name] = form(simulation.layers[name] * sizes[:, None])
    found = Result(run(scaled, layers=False), "hodge").states(sizes)
    right = Result(run(simulation, layers=False), "hodge").states()
    assert error(found.velocities[:, :5], right.velocities[:, :5]) < 1e-3
