import numpy as np
import pandas as pd
import pytest

import scvhodge as svh
from groundtruth.scores import PROLIFERATION, agreement


def ranked(adata, component, **options):
    svh.tl.rank_genes(adata, component=component, **options)
    return svh.get.ranked_genes(adata, component=component).set_index("names")


def test_pancreas(pancreas):
    svh.tl.decompose(pancreas, layers=False)
    assert len(PROLIFERATION & set(ranked(pancreas, "rotation").index[:20])) >= 10
    gradient = ranked(pancreas, "gradient")
    assert len(PROLIFERATION & set(gradient.index[:20])) <= 1
    assert gradient.loc[["Ins1", "Ins2"], "direction"].tolist() == [1, 1]


def test_simulated_genes_are_recovered(decomposed):
    rotation = ranked(decomposed, "rotation").join(decomposed.var)
    assert (rotation["kind"][:40] == "cycle").mean() >= 0.9
    assert rotation["scores"].is_monotonic_decreasing
    assert agreement(rotation["peak_phase"], rotation["true_peak_phase"]) > 0.97
    gradient = ranked(decomposed, "gradient").join(decomposed.var)[:100]
    assert gradient["kind"].isin(["lineage", "fate"]).mean() >= 0.9
    assert (gradient["direction"] == gradient["true_direction"]).mean() >= 0.9


def test_peak_phases_are_on_the_stored_phase(decomposed):
    svh.tl.cycles(decomposed)
    table = ranked(decomposed, "rotation")[:10]
    members = decomposed[decomposed.obs["hodge_phase"].notna()]
    values = members[:, table.index].layers["Ms"]
    peaks = np.exp(1j * members.obs["hodge_phase"].to_numpy()) @ (values - values.mean(axis=0))
    assert np.abs(np.angle(peaks / np.exp(1j * table["peak_phase"].to_numpy()))).max() < 0.6


def test_each_fate_has_its_own_genes(decomposed):
    svh.tl.rank_genes(decomposed, component="gradient", groupby="clusters")
    for fate, parity in (("Fate A", 0), ("Fate B", 1)):
        names = svh.get.ranked_genes(decomposed, component="gradient", group=fate)["names"][:20]
        own = [int(name[5:]) % 2 == parity for name in names if name.startswith("fate")]
        assert len(own) >= 10
        assert all(own)
    with pytest.raises(svh.MissingKeyError, match="Fate A"):
        svh.get.ranked_genes(decomposed, component="gradient", group="Fate C")
    with pytest.raises(svh.MissingKeyError, match="rank_genes"):
        svh.get.ranked_genes(decomposed, component="rotation")


def test_sizes_are_those_of_the_layers_stored_or_not(simulation):
    with_layers = svh.tl.decompose(simulation, layers=["rotation"], copy=True)
    svh.tl.decompose(simulation, layers=False)
    table = ranked(simulation, "rotation")
    pd.testing.assert_frame_equal(table, ranked(with_layers, "rotation"))
    inside = with_layers[with_layers.obs["hodge_in_domain"], table.index]
    size = np.sqrt((inside.layers["hodge_rotation"] ** 2).mean(axis=0)) / inside.layers["Ms"].std(0)
    np.testing.assert_allclose(table["size"] / table["size"].max(), size / size.max(), atol=1e-4)


def test_constant_and_unknown_genes_come_last(decomposed):
    decomposed.layers["Ms"][:, :2] = [7.3, np.nan]
    table = ranked(decomposed, "rotation")
    assert set(table.index[-2:]) == {"cycle_0", "cycle_1"}
    assert table["scores"][-2:].tolist() == [0, 0]
