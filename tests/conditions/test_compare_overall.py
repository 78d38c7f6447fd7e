from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from helpers import decompose, turned
from scipy import sparse

import scvhodge as svh
from groundtruth import designs, planted, surfaces
from groundtruth.gallery import turn


def overall(adata, **options):
    svh.tl.compare(adata, "condition", **{"sample_key": "sample", **options})
    return svh.get.comparison(adata, overall=True).set_index("test")


def experiment(seed=0, **options):
    return designs.Experiment(**{"cells": 400, **options}).draw(seed)


@pytest.mark.parametrize(
    ("speed", "shown", "quiet", "angle"),
    [(-1, "direction", "speed", 180), (0.5, "speed", "direction", 0)],
)
def test_direction_and_speed_are_told_apart(speed, shown, quiet, angle):
    runs = [experiment(seed, speed=speed, uneven=seed % 2, noise=0.15) for seed in range(6)]
    tables = [overall(decompose(adata, resolution=32)) for adata in runs]
    assert [table.loc[shown, "pvalue"] for table in tables] == [2 / 70] * 6
    assert sum(table.loc[quiet, "pvalue"] <= 0.05 for table in tables) <= 1
    effect = sum(table["effect"] for table in tables) / 6
    assert effect["speed"] == pytest.approx(abs(speed), rel=0.07)
    assert effect["direction"] == pytest.approx(angle, abs=12)


def test_a_local_slowing_is_no_change_of_direction():
    adata = experiment(noise=0.1)
    treated, left = adata.obs["condition"] == "treated", adata.obsm["X_umap"][:, 1] < 0
    adata.obsm["velocity_umap"][treated & left] *= 0.3
    table = overall(decompose(adata))
    assert table.loc["speed", "pvalue"] <= 0.05 < table.loc["direction", "pvalue"]


def test_of_three_conditions_the_furthest_apart_are_named():
    adata = experiment(blocks=[(3, 3, 3)], speed=0.5, noise=0.1)
    vectors, condition = adata.obsm["velocity_umap"], adata.obs["condition"]
    vectors[condition == "treated"] = vectors[condition == "treated"] @ turned(0.4)
    vectors[condition == "vehicle"] = 2 * vectors[condition == "vehicle"] @ turned(np.pi / 2)
    table = overall(decompose(adata))
    assert table["effect"].tolist() == pytest.approx([90, 4], rel=0.15)
    assert table[["group", "reference"]].to_numpy().tolist() == [
        ["vehicle", "control"],
        ["vehicle", "treated"],
    ]
    assert table["pvalue"].max() < 0.02


def test_a_flow_that_stops_is_slower():
    table = overall(decompose(experiment(speed=0)))
    assert table.loc["speed", "pvalue"] == 2 / 70
    assert table.loc["speed", "effect"] < 0.1


def test_without_samples_there_are_effects_but_no_tests():
    with pytest.warns(svh.HodgeWarning, match="no p-values"):
        table = overall(decompose(experiment(speed=0.5)), sample_key=None)
    assert table["pvalue"].isna().all()
    assert table.loc["speed", "effect"] == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(
    ("uns", "projected"),
    [
        ({"velocity_params": {"embeddings": ["pca", "umap"]}}, True),
        ({"velocity_params": {"embeddings": np.array(["umap"], dtype=object)}}, True),
        ({"velocity_graph": sparse.eye(1600, format="csr")}, True),
        ({"velocity_params": {"embeddings": ["umap3d"]}}, False),
        ({"velocity_params": {"mode": "stochastic"}, "other_graph": 1}, False),
    ],
)
def test_it_says_when_scvelo_has_dropped_the_speed(uns, projected):
    adata = decompose(experiment(cells=200))
    adata.uns.update(uns)
    if projected:
        with pytest.warns(svh.HodgeWarning, match='not speed.*`space="expression"`'):
            table = overall(adata)
    else:
        table = overall(adata)
    assert ["scVelo" in note for note in table["note"]] == [False, projected]


@pytest.mark.parametrize("ndim", [2, 3])
def test_expression_space_measures_the_true_flows_in_a_distorted_picture(ndim):
    rng = np.random.default_rng(0)
    true, sample = surfaces.ball(rng, 4000, ndim), np.arange(4000) % 8
    treated = sample >= 4
    drift, spin = np.eye(ndim)[0], turn(true)
    flow = np.where(treated[:, None], 0.5 * (drift - spin), drift + 2 * spin)
    picture = surfaces.random_chart(rng).draw(true)
    adata = surfaces.with_genes(rng, true, flow, picture)
    adata.obs["sample"], adata.obs["condition"] = sample, treated
    adata.uns["velocity_params"] = {"embeddings": ["umap"]}  # Of no account in this space.
    table = overall(decompose(adata, space="expression", layers=False))

    shares = svh.get.comparison(adata).query("component == 'rotation'")["share"]
    truth = [surfaces.spin_share(spin, ndim) for spin in (2, 1)]
    assert shares.tolist() == pytest.approx(truth, abs={2: 0.035, 3: 0.06}[ndim])
    first, second = drift + 2 * spin, 0.5 * (drift - spin)
    lengths = np.linalg.norm([first, second], axis=2)
    angles = np.degrees(np.arccos((first * second).sum(axis=1) / lengths.prod(axis=0)))
    speeds = np.sqrt((lengths**2).mean(axis=1))
    expected = [np.average(angles, weights=lengths.sum(axis=0)), speeds[1] / speeds[0]]
    assert table["effect"].tolist() == pytest.approx(expected, rel=0.05)
    assert table["pvalue"].tolist() == [2 / 70] * 2
    assert table["note"].tolist() == ["", ""]
    apart = np.linalg.norm(first - second, axis=1) / np.sqrt((speeds**2).mean())
    assert np.nanmedian(np.abs(adata.obs["hodge_difference"] / apart - 1)) < 0.05


def test_a_comparison_from_the_release_asks_to_be_run_again():
    adata = anndata.read_h5ad(Path(__file__).parents[1] / "data" / "format1.h5ad")
    assert len(svh.get.comparison(adata)) == 2 * 7
    with pytest.raises(svh.MissingKeyError, match=r"Run `scvhodge\.tl\.compare` again"):
        svh.get.comparison(adata, overall=True)
    assert "compare again" in svh.pl.comparison(adata, show=False)[0].texts[0].get_text()
    assert overall(adata)["pvalue"].min() > 0.05


def test_slowing_a_real_flow_changes_nothing_but_its_speed(pancreas):
    adata = planted.embedded(pancreas.obsm["X_umap"], pancreas.obsm["velocity_umap"].copy())
    sample = np.random.default_rng(0).integers(12, size=adata.n_obs)
    adata.obs["sample"], adata.obs["condition"] = sample, sample % 2
    before, shares = overall(decompose(adata)), svh.get.comparison(adata)
    adata.obsm["velocity_umap"][sample % 2 == 1] *= 0.5
    after = overall(decompose(adata))
    assert (after["effect"] / before["effect"]).tolist() == pytest.approx([1, 0.5], rel=1e-3)
    assert after.loc["speed", "pvalue"] == 2 / 924
    assert after.loc["direction", "pvalue"] == pytest.approx(
        before.loc["direction", "pvalue"], abs=0.01
    )
    pd.testing.assert_frame_equal(svh.get.comparison(adata), shares, atol=0.005)
