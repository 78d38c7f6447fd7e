import numpy as np
import pandas as pd
import pytest
from helpers import decompose, unchanged

import scvhodge as svh
from groundtruth import designs


def rotation(adata, groupby="condition", **options):
    svh.tl.compare(adata, groupby, **{"block_key": "block", **options})
    return svh.get.comparison(adata).query("component == 'rotation'").set_index("group")


def drawn(blocks, **options):
    options = {"rotation": 0.4, "spread": 0.5, "cells": 200, **options}
    return decompose(designs.Experiment(blocks, **options).draw(0), resolution=32)


def test_pairs_show_a_slowing_that_donors_hide():
    paired = unpaired = 0
    for seed in range(6):
        adata = decompose(
            designs.pairs(6, rotation=0.6, noise=0.1, cells=200).draw(seed), resolution=32
        )
        paired += rotation(adata)["pvalue"].iloc[0] <= 0.05
        unpaired += rotation(adata, block_key=None, sample_key="sample")["pvalue"].iloc[0] <= 0.05
    assert paired >= 5
    assert unpaired <= 3


def test_every_way_to_label_pairs_gives_one_result(caplog):
    adata = drawn([(1, 1)] * 6)
    adata.obs["replicate"], adata.obs["number"] = "first", adata.obs["block"].cat.codes * 10.0
    expected = rotation(adata)
    assert expected["pvalue"].tolist() == [2 / 64] * 2
    assert expected["n_samples"].tolist() == [6, 6]
    for options in [{"sample_key": "sample"}, {"sample_key": "block"}, {"block_key": "number"}]:
        pd.testing.assert_frame_equal(rotation(adata, **options), expected)
    assert "several blocks" not in caplog.text
    for reused in ("replicate", "condition"):
        pd.testing.assert_frame_equal(rotation(adata, sample_key=reused), expected)
    assert "'first' occurs in several blocks" in caplog.text


def test_samples_are_permuted_within_batches():
    adata = drawn([(3, 3), (2, 2)])
    table = rotation(adata, sample_key="sample")
    assert table["pvalue"].iloc[0] == pytest.approx(2 / (20 * 6))
    assert table["n_samples"].tolist() == [5, 5]
    # The names start again in each batch and condition.
    by_group = adata.obs.groupby(["block", "condition"], observed=True)["sample"]
    adata.obs["replicate"] = by_group.transform(lambda names: pd.factorize(names)[0]).astype(int)
    pd.testing.assert_frame_equal(rotation(adata, sample_key="replicate"), table)
    with pytest.warns(svh.HodgeWarning, match=r"too few samples \(2 and 2, in 2 blocks\)"):
        rotation(adata)


def test_a_batch_effect_is_not_read_as_a_condition(monkeypatch):
    monkeypatch.setattr(designs, "VARIATION", 0.02)
    adata = designs.Experiment([(5, 1), (1, 5)], cells=200, noise=0.1).draw(0)
    late = (adata.obs["block"] == "b1").to_numpy()
    adata.obsm["velocity_umap"][late] += [1, 0]
    confounded = rotation(decompose(adata), sample_key="sample", block_key=None)
    assert confounded["share"].diff().iloc[1] < -0.15
    table = rotation(adata, sample_key="sample")
    assert abs(table["share"].diff().iloc[1]) < 0.05
    angle, ratio = svh.get.comparison(adata, overall=True)["effect"]
    assert (angle, ratio) == (pytest.approx(0, abs=5), pytest.approx(1, abs=0.05))


def test_blocks_with_one_condition_are_left_out():
    adata = drawn([(1, 1)] * 6 + [(1, 0), (0, 2)])
    with pytest.warns(svh.HodgeWarning, match="only one condition.* left out: 'b6', 'b7'"):
        table = rotation(adata)
    assert (table["pvalue"].iloc[0], table["n_samples"].tolist()) == (2 / 64, [6, 6])
    assert adata.obs.loc[adata.obs["block"].isin(["b6", "b7"]), "hodge_difference"].isna().all()


def test_three_conditions_in_whole_and_in_incomplete_blocks():
    assert rotation(drawn([(1, 1, 1)] * 6))["pvalue"].iloc[0] < 0.04
    with pytest.warns(svh.HodgeWarning, match="6 of 7 blocks lack a condition"):
        table = rotation(drawn([(1, 1, 0), (0, 1, 1)] * 3 + [(1, 1, 1)]))
    assert table["pvalue"].iloc[0] < 0.04
    assert table["n_samples"].tolist() == [4, 7, 4]


def test_five_pairs_are_too_few():
    with pytest.warns(svh.HodgeWarning, match="least possible is 0.062. Six pairs"):
        assert rotation(drawn([(1, 1)] * 5))["pvalue"].iloc[0] == 2 / 32


def test_missing_blocks_are_counted():
    adata = drawn([(1, 1)] * 6)
    adata.obs.loc[adata.obs_names[:25], "block"] = np.nan
    missing = adata.obs["hodge_in_domain"][:25].sum()
    with pytest.warns(svh.HodgeWarning, match=f"{missing} cells have a missing label in 'block',"):
        assert rotation(adata)["pvalue"].iloc[0] == 2 / 64
    assert adata.obs["hodge_difference"][:25].isna().all()


def test_designs_that_cannot_be_tested():
    adata = drawn([(1, 1, 0), (1, 1, 0), (0, 0, 2)])
    for block_key, message in [
        ("sample", "Every block.* only one condition.*`sample_key='sample'`"),
        ("condition", "Every block.* only one condition"),
        ("block", "No block.* holds 'vehicle' together with another condition"),
    ]:
        with unchanged(adata), pytest.raises(svh.InputError, match=message):
            svh.tl.compare(adata, "condition", block_key=block_key)
