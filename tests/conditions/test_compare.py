import numpy as np
import pandas as pd
import pytest
from helpers import decompose, unchanged

import scvhodge as svh
from groundtruth import designs
from scvhodge._types import SUMS


def compared(adata, resolution=None, **options):
    decompose(adata, resolution=resolution)
    svh.tl.compare(adata, "condition", **{"sample_key": "sample", **options})
    return svh.get.comparison(adata).set_index(["component", "group"])


def test_a_halved_rotation_is_found():
    tables = [
        compared(designs.conditions(seed, 0.5), resolution=32).loc["rotation"] for seed in range(10)
    ]
    assert sum(table["pvalue"].iloc[0] <= 0.05 for table in tables) >= 9
    assert min(table["pvalue"].min() for table in tables) == pytest.approx(2 / 70)
    mean = sum(table["share"] for table in tables) / 10
    # On a unit disc a vortex ω has energy ω²/2, and a drift its speed squared.
    assert mean.tolist() == pytest.approx([0.5 / 0.99, 0.125 / 0.615], abs=0.06)


@pytest.mark.parametrize("uneven", [False, True])
def test_equal_flows_seldom_raise_an_alarm(uneven):
    experiment = designs.Experiment(uneven=uneven, cells=300)
    tables = [compared(experiment.draw(seed), resolution=32) for seed in range(100, 160)]
    assert sum(table["pvalue_adj"].min() <= 0.05 for table in tables) <= 5  # 5% ± 1.2 SE
    for table in tables:
        assert (table["pvalue_adj"] >= table["pvalue"]).all()

    rotation = pd.concat(tables).loc["rotation"]
    truth = designs.Experiment().rotation_share("control")
    covers = (rotation["low"] <= truth) & (truth <= rotation["high"])
    assert covers.mean() == pytest.approx(0.95, abs=0.04)  # Two standard errors.
    assert rotation["share"].mean() == pytest.approx(truth, abs=0.01)
    # With four samples, Student's intervals reach 2.9 standard deviations on average.
    reach = (rotation["high"] - rotation["low"]).mean() / 2
    assert reach / rotation["share"].std() == pytest.approx(2.9, rel=0.25)


@pytest.mark.parametrize("hole", [0, 0.5])
def test_a_sparse_condition_keeps_its_own_share(hole, monkeypatch):
    monkeypatch.setattr(designs, "VARIATION", 0)
    experiment = designs.Experiment(rotation=0.5, uneven=True, noise=0, hole=hole)
    table = compared(experiment.draw(0))
    truth = [experiment.rotation_share(name) for name in ("control", "treated")]
    assert table.loc["rotation", "share"].tolist() == pytest.approx(truth, abs=0.012)
    shares = table["share"].unstack()
    for name, parts in SUMS.items():
        np.testing.assert_allclose(shares.loc[list(parts)].sum(), shares.T.get(name, 1))


def test_the_map_shows_where_flows_differ():
    adata = designs.conditions(0)
    patch = adata.obsm["X_umap"][:, 0] > 0.4
    adata.obsm["velocity_umap"][patch & (adata.obs["condition"] == "treated")] += [0, -2]
    compared(adata)
    difference = adata.obs["hodge_difference"]
    assert difference[patch].mean() > 3 * difference[~patch].mean()


def test_where_cells_lie_is_not_read_as_flow():
    adata = designs.conditions(0)
    x = adata.obsm["X_umap"][:, 0]
    table = compared(adata[(adata.obs["condition"] == "control") | (x > -0.1)].copy()).loc[
        "rotation"
    ]
    assert table["overlap"].tolist() == pytest.approx([0.62, 1], abs=0.06)
    assert abs(table["share"].diff().iloc[1]) < 0.08


def test_random_halves_of_the_pancreas_do_not_differ(pancreas):
    pancreas.obs["sample"] = np.random.default_rng(0).integers(8, size=pancreas.n_obs)
    pancreas.obs["condition"] = pancreas.obs["sample"] < 4
    table = compared(pancreas)
    assert table["pvalue_adj"].min() > 0.05
    assert table["share"].unstack().diff(axis=1).abs().max(axis=None) < 0.02


def test_three_conditions_and_drawn_permutations():
    adata = designs.conditions(0, 0.5, samples=6)
    adata.obs["condition"] = adata.obs["sample"].map(lambda s: "aaabbbcccccc"[int(s[1:])])
    table = compared(adata)
    assert len(table) == 3 * 7
    assert 1e-4 <= table.loc["rotation", "pvalue"].iloc[0] < 0.01


def test_without_samples_there_is_no_test():
    with pytest.warns(svh.HodgeWarning, match="no p-values without `sample_key`"):
        table = compared(designs.conditions(0, 0.5), sample_key=None)
    assert table[["pvalue", "pvalue_adj"]].isna().all(axis=None)
    assert table.loc[("rotation", "treated"), "high"] < table.loc[("rotation", "control"), "low"]


@pytest.mark.parametrize(("samples", "least"), [(1, 1), (2, 1 / 3), (3, 0.1)])
def test_too_few_samples(samples, least):
    with pytest.warns(svh.HodgeWarning, match="too few samples"):
        table = compared(designs.conditions(0, 0.2, samples=samples))
    assert table["pvalue"].min() == pytest.approx(least)


def test_missing_labels_are_counted():
    adata = designs.conditions(0)
    adata.obs.iloc[:30, 0], adata.obs.iloc[-12:, 1] = np.nan, np.nan
    with pytest.warns(svh.HodgeWarning, match="42 cells have a missing label"):
        compared(adata)
    assert adata.obs["hodge_difference"][:30].isna().all()


def test_thin_and_absent_samples_are_counted():
    adata = designs.Experiment([(6, 4)], edge=-0.2, cells=300).draw(0)
    sample, x = adata.obs["sample"], adata.obsm["X_umap"][:, 0]
    dropped = ((sample == "s0") & (x > -0.7)) | ((sample == "s1") & (x < 0.92))
    with (
        pytest.warns(svh.HodgeWarning, match="1 samples have no cells in the shared region"),
        pytest.warns(svh.HodgeWarning, match="1 samples have fewer than 20 cells"),
    ):
        table = compared(adata[~dropped].copy())
    assert table.loc["rotation", "n_samples"].tolist() == [5, 4]


def test_refusals():
    adata = designs.conditions(0)
    adata.obs["side"], adata.obs["all"] = adata.obsm["X_umap"][:, 0] > 0, "one"
    decompose(adata, bandwidth=0.05)
    for arguments, options, message in [
        (["side"], {}, "do not overlap"),
        (["side"], {"sample_key": "sample"}, "'s0' is in more than one condition"),
        (["side"], {"sample_key": "sample"}, "pass `block_key='sample'`"),
        (["condition"], {"block_key": "nothing"}, "`block_key` is 'nothing'"),
        ([None], {}, "`groupby` is None"),
        (["all"], {}, "at least two"),
        (["nothing"], {}, "not a column"),
        (["hodge_curl"], {}, "needs labels"),
    ]:
        with unchanged(adata), pytest.raises(svh.InputError, match=message):
            svh.tl.compare(adata, *arguments, **options)
