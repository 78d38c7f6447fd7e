import numpy as np
import pytest
from helpers import decompose

import scvhodge as svh
from groundtruth import planted


def test_pancreas(pancreas):
    svh.tl.stability(decompose(pancreas, layers=False))
    table, summary = svh.get.stability(pancreas), svh.get.stability(pancreas, summary=True)
    assert table["kind"].value_counts().to_dict() == {"resample": 20, "bandwidth": 4}
    assert table["bandwidth"].nunique() == 5
    assert table["pseudotime_correlation"].median() >= 0.97
    assert (summary.loc[["pieces", "loops", "cycle 0"], "persistence"] >= [1, 1, 0.5]).all()
    rotation = summary.loc["rotation"]
    assert rotation["low"] < rotation["value"] < rotation["high"] < rotation["low"] + 0.05


def test_noise_shows_as_uncertainty():
    rng, results = np.random.default_rng(0), []
    points = rng.uniform(0, [4, 1], (1000, 2))
    for noise in (0.1, 8):
        adata = decompose(planted.embedded(points, [1, 0] + noise * rng.normal(size=(1000, 2))))
        svh.tl.stability(adata, n_resamples=6)
        correlation = svh.get.stability(adata)["pseudotime_correlation"].median()
        results.append((adata.obs["hodge_pseudotime_sd"].mean(), correlation))
    assert results[1][0] > 10 * results[0][0] > 0
    assert results[1][1] < 0.995 < results[0][1]


def test_a_small_hole_does_not_persist():
    adata = decompose(planted.cycle(0, 3000, inner=0.3))
    svh.tl.stability(adata, n_resamples=4)
    table = svh.get.stability(adata).sort_values("bandwidth")
    assert table["loops"].iloc[[0, -1]].tolist() == [1, 0]
    assert table["cycle 0"].all()


def test_too_few_cells():
    with pytest.raises(svh.InputError, match="too few cells"):
        svh.tl.stability(decompose(planted.cycle(0, 50, inner=0)))


def test_a_result_that_rests_on_one_cell_is_called_fragile():
    adata = planted.cycle(0, 200, inner=0)
    adata.obsm["velocity_umap"][1:] = 0
    with pytest.raises(svh.InputError, match="too fragile"):
        svh.tl.stability(decompose(adata))
