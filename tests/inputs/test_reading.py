"""What `decompose` has made of the layers holds in every tool: scale, kinetics and batches."""

import logging

import numpy as np
import pytest
from helpers import decompose

import scvhodge as svh
from scvhodge._results.result import Result

OWN = ("spliced", "unspliced")


@pytest.fixture(scope="module")
def _cells():
    return decompose(svh.datasets.simulate(700), layers=False)


@pytest.fixture
def cells(_cells):
    return _cells.copy()


def without(adata, *layers):
    for name in layers:
        del adata.layers[name]
    return adata


def test_the_scale_is_stored_and_older_records_get_the_same(cells):
    cells.layers["Ms"] -= 1e-4
    record = decompose(cells, layers=False).uns["hodge"]
    assert record["params"]["transform"] == "sqrt"
    record["params"]["transform"] = "none"
    assert not Result(cells, "hodge").are_counts
    del record["params"]["transform"], record["source"]["scale_probe"]
    assert Result(cells, "hodge").are_counts


def test_expression_that_was_centred_since_is_no_counts(cells):
    cells.layers["Ms"] -= cells.layers["Ms"].mean(axis=0)
    assert not Result(cells, "hodge").are_counts


def test_follow_up_tools_keep_the_transform_and_the_layer(cells):
    averages = cells.layers.pop("Ms")
    result = Result(decompose(cells, space="expression", transform="none", layers=False), "hodge")
    assert (result.are_counts, result.kinetics.are_counts) == (False, False)
    cells.layers["Ms"] = averages
    assert Result(cells, "hodge").xkey == "spliced"


@pytest.mark.parametrize(
    ("missing", "read"),
    [
        ((), ("Ms", "Mu", *OWN)),
        (("Mu",), ("Ms", "velocity", *OWN)),
        (("Mu", "velocity"), OWN),
        (("Ms",), OWN),
        (("unspliced",), ("Ms", "Mu")),
        (("Mu", "unspliced"), ("Ms", "velocity")),
        (("Ms", "unspliced"), ("spliced", "velocity")),
    ],
)
def test_the_best_layers_show_motion_whatever_the_expression(cells, caplog, missing, read):
    cells.X -= cells.X.mean(axis=0)
    cells.uns["hodge"]["params"]["xkey"] = "X"
    result = Result(without(cells, *missing), "hodge")
    with caplog.at_level(logging.INFO, "scvhodge"):
        kinetics = result.kinetics
    assert (result.are_counts, kinetics.are_counts) == (False, True)
    found = kinetics.spliced, kinetics.leader, *(kinetics.counts or ())
    assert all(matrix is cells.layers[name] for matrix, name in zip(found, read, strict=True))
    assert ", ".join(map(repr, read)) in caplog.text
    assert kinetics.pair().has_unspliced == ("no unspliced RNA" not in caplog.text)


def test_logarithms_serve_only_with_a_warning(cells):
    without(cells, "Ms", "Mu", *OWN).uns["log1p"] = {"base": None}
    with pytest.warns(svh.HodgeWarning, match="holds logarithms"):
        assert Result(cells, "hodge").kinetics.spliced is cells.X


@pytest.mark.parametrize("expression", ["spliced", "X"])
def test_zeros_of_a_cells_own_counts_do_not_turn_the_velocity(expression):
    adata, rng = svh.datasets.simulate(700, cycling=0), np.random.default_rng(0)
    # Rare genes whose steady state is set too high, so that they seem to fall in every cell.
    rare = (adata.var["kind"] == "constant").to_numpy()
    adata.layers["spliced"][:, rare] = rng.poisson(0.05, (700, rare.sum()))
    adata.layers["velocity"][:, rare] = -rng.uniform(size=(700, rare.sum()))
    adata.X = np.log1p(adata.layers["spliced"])
    without(adata, *{"Ms", "Mu", *OWN} - {expression})
    svh.tl.endpoints(decompose(adata, layers=False))
    assert set(svh.get.endpoints(adata).query("kind == 'terminal'")["evidence"]) == {"supported"}


def test_kb_pythons_counts_serve_past_counts_that_are_unrelated():
    # With fewer cells, averages alone seldom show the cycle in the genes.
    cells = decompose(svh.datasets.simulate(1000), layers=False)
    expected = svh.tl.cycles(cells, copy=True).obs["hodge_phase"]
    for ours, theirs in zip(OWN, ("mature", "nascent"), strict=True):
        cells.layers[theirs], cells.layers[ours] = cells.layers[ours], cells.layers[ours][::-1]
    assert svh.tl.cycles(cells, copy=True).obs["hodge_phase"].equals(expected)
    with pytest.warns(svh.HodgeWarning, match="averages over neighbours"):
        svh.tl.cycles(without(cells, "nascent"))


@pytest.mark.parametrize("change", ["removed", "reversed"])
def test_a_cycle_that_the_velocity_lacks_brings_a_warning(cells, change):
    svh.tl.cycles(cells)
    svh.tl.remove_cycles(cells)
    cells.layers["new"] = cells.layers["hodge_uncycled"]
    if change == "reversed":
        cells.layers["new"] = -cells.layers["velocity"]
    decompose(cells, space="expression", vkey="new", layers=False)
    with pytest.warns(svh.HodgeWarning, match="does not go round cycle 0"):
        svh.tl.cycles(cells, search="genes")


@pytest.fixture(scope="module")
def batches():
    """Two batches that follow the stage, and the same cells without their effects."""
    clean, rng = svh.datasets.simulate(1000, cycling=0), np.random.default_rng(0)
    clean.obs["batch"] = rng.uniform(size=1000) < 0.1 + 0.8 * clean.obs["true_time"]
    adata, factors = clean.copy(), rng.lognormal(0, 0.5, clean.n_vars).astype("f4")
    factors[clean.var_names.isin(["constant_0", "fate_0"])] = 3
    for name in ("Ms", "spliced", "velocity"):
        adata.layers[name][adata.obs["batch"]] *= factors
    for each in (adata, clean):
        each.X = each.layers["Ms"]
        each.raw = each
    return decompose(adata, batch_key="batch", layers=False), decompose(clean, layers=False)


@pytest.mark.parametrize(
    ("gene", "source"),
    [
        ("constant_0", {}),
        ("constant_0", {"layer": "spliced"}),
        ("constant_0", {"use_raw": True}),
        ("fate_0", {"layer": "velocity"}),
    ],
)
def test_trends_are_those_of_one_batch(batches, gene, source):
    found, expected = (svh.get.trends(adata, gene, **source)["value"] for adata in batches)
    unit = found @ expected / (expected @ expected)
    assert np.abs(found / unit - expected).max() < 0.15 * np.abs(expected).max()


def test_plots_read_genes_without_batch_effects(batches):
    adata = batches[0]
    values = Result(adata, "hodge").genes().read(["constant_0"], np.arange(adata.n_obs))[:, 0]
    first, second = (values[adata.obs["batch"] == batch].mean() for batch in (False, True))
    assert second / first == pytest.approx(1, abs=0.1)
