"""Samples on different scales, at different depths and in batches."""

import anndata
import numpy as np
import pytest
from helpers import decompose

import scvhodge as svh
from groundtruth import designs

pytestmark = pytest.mark.filterwarnings("ignore:The embedding folds")


@pytest.fixture(scope="module")
def samples():
    runs = [svh.datasets.simulate(200, rng=seed) for seed in range(8)]
    adata = anndata.concat(runs, label="sample", index_unique="-")
    adata.obs["treated"] = adata.obs["sample"].cat.codes >= 4
    return adata


def scaled(adata, factor, layers):
    adata = adata.copy()
    for name in layers:
        adata.layers[name][adata.obs["treated"].to_numpy()] *= factor
    return adata


def overall(adata, space="expression", batch_key=None):
    svh.tl.decompose(adata, space=space, layers=False, batch_key=batch_key, resolution=48)
    svh.tl.compare(adata, "treated", sample_key="sample")
    return svh.get.comparison(adata, overall=True).set_index("test")


@pytest.mark.parametrize("batch_key", [None, "sample"])
def test_samples_that_were_normalized_apart_are_put_in_one_unit(samples, batch_key):
    expected = overall(samples.copy())
    smaller = scaled(samples, 0.5, ["Ms", "Mu", "velocity"])
    found = overall(smaller, batch_key=batch_key)
    assert found.loc["speed", "effect"] == pytest.approx(expected.loc["speed", "effect"], abs=0.02)
    assert found["pvalue"].min() > 0.05
    assert found["note"].tolist() == ["", ""]
    slowed = overall(scaled(smaller, 0.5, ["velocity"]), batch_key=batch_key).loc["speed"]
    assert (slowed["effect"], slowed["pvalue"]) == (pytest.approx(0.5, abs=0.03), 2 / 70)


def test_arrows_of_expression_on_different_scales_are_questioned(samples):
    with pytest.warns(svh.HodgeWarning, match="normalized to different totals"):
        table = overall(scaled(samples, 0.5, ["Ms", "Mu", "velocity"]), "embedding")
    assert ["units" in note for note in table["note"]] == [False, True]


def test_another_share_of_unspliced_rna_is_noted(samples):
    with pytest.warns(svh.HodgeWarning, match="share of unspliced RNA"):
        table = overall(scaled(samples, 1.5, ["Mu", "velocity"]))
    assert ["unspliced" in note for note in table["note"]] == [False, True]


def test_another_depth_is_noted(samples):
    shallow = designs.thinned(samples, np.where(samples.obs["treated"], 0.05, 0.2), 0)
    with pytest.warns(svh.HodgeWarning, match="differ in sequencing depth"):
        assert all("depth" in note for note in overall(shallow)["note"])


def test_batches_that_follow_the_conditions_are_named():
    adata = designs.Experiment(cells=150).draw(0)
    number = adata.obs["sample"].cat.codes

    def note(batches, **options):
        adata.obs["batch"] = np.array(list(batches))[number]
        decompose(adata, batch_key="batch")
        svh.tl.compare(adata, "condition", sample_key="sample", **options)
        return svh.get.comparison(adata, overall=True)["note"].iloc[0]

    for batches in ("aaaabbbb", "aabbccdd"):
        with pytest.warns(svh.HodgeWarning, match="Batches and conditions are confounded"):
            assert "confounded" in note(batches)
    with pytest.warns(svh.HodgeWarning, match="partly confounded.*`block_key`"):
        assert "unevenly" in note("aaababbb")
    with pytest.warns(svh.HodgeWarning, match="too few samples"):
        assert note("aaababbb", block_key="batch") == ""
    assert note("aabbaabb") == note("abcdefgh") == ""


def test_small_samples_that_were_smoothed_apart_are_noted(samples):
    small = [svh.datasets.simulate(80, rng=seed) for seed in range(10, 14)]
    small = anndata.concat(small, label="sample", keys=list("abcd"), index_unique="-")
    small.obs["treated"] = True
    with pytest.warns(svh.HodgeWarning, match="samples have far fewer cells"):
        table = overall(anndata.concat([samples[~samples.obs["treated"]], small]))
    assert all("smoothed more" in note for note in table["note"])

    together = svh.datasets.simulate(1120)
    designs.dealt(together, 0, [(4, 4)], treated_size=0.4)
    together.obs["treated"] = together.obs["condition"]
    assert overall(together)["note"].tolist() == ["", ""]
