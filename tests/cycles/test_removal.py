import dask.array as da
import numpy as np
import pytest
from helpers import decompose_folded, keep_layers, unchanged
from scipy import sparse

import scvhodge as svh
from groundtruth.scores import lineage_change, periodic_left, trend_change
from scvhodge import _imports


@pytest.mark.parametrize("layer", [None, "Ms", "X"])
def test_the_cycle_goes_and_the_rest_stays(tube, layer):
    before = tube.X if layer == "X" else tube.layers[layer or "velocity"]
    svh.tl.remove_cycles(tube, layer=layer)
    after = tube.layers["hodge_uncycled" + (f"_{layer}" if layer else "")]
    assert periodic_left(tube, before, after) < 0.1
    assert lineage_change(tube, before, after) < 0.02
    changed = after != before
    assert changed.any(axis=1).tolist() == tube.obs["hodge_cycle"].notna().tolist()
    assert changed.any(axis=0).sum() == svh.get.cycles(tube)["n_genes"].item()
    np.testing.assert_allclose(after.mean(axis=0), before.mean(axis=0), atol=1e-3)


def test_lineage_genes_keep_their_trends_where_early_cells_divide(tube):
    svh.tl.remove_cycles(tube, layer="X", to="rest")
    tube.obs["time"] = tube.obs["true_time"]
    assert trend_change(tube, tube.X, tube.layers["hodge_uncycled_X"]) < 0.1


def test_where_no_cell_rests_the_mean_is_left():
    culture = decompose_folded(svh.datasets.simulate(500, cycling=1))
    svh.tl.cycles(culture)
    svh.tl.remove_cycles(culture)
    at_mean = culture.layers["hodge_uncycled"]
    svh.tl.remove_cycles(culture, to="rest")
    np.testing.assert_allclose(culture.layers["hodge_uncycled"], at_mean, atol=1e-5)


def test_no_cycle_is_found_in_what_is_left(tube):
    for name in ("Ms", "Mu"):
        svh.tl.remove_cycles(tube, layer=name)
    left = svh.datasets.simulate(1500, cycling=0, cycling_until=0.6, depth=0.3, rng=11)
    keep_layers(left, {name: tube.layers[f"hodge_uncycled_{name}"] for name in ("Ms", "Mu")})
    svh.tl.decompose(left, layers=False)
    svh.tl.cycles(left)
    assert svh.get.cycles(left).empty


def lazy(layer):
    return da.from_array(layer, (400, 150))


def lazy_sparse(layer):
    return lazy(layer).map_blocks(sparse.csr_matrix)


@pytest.mark.parametrize("convert", [sparse.csr_matrix, sparse.csc_array, lazy, lazy_sparse])
@pytest.mark.parametrize("to", ["mean", "rest"])
def test_a_layer_keeps_its_kind(tube, convert, to):
    tube.layers["other"] = convert(tube.layers["spliced"])
    for name in ("spliced", "other"):
        svh.tl.remove_cycles(tube, layer=name, to=to)
    after = tube.layers["hodge_uncycled_other"]
    assert isinstance(after, da.Array) == (convert in (lazy, lazy_sparse))
    after = after.compute() if isinstance(after, da.Array) else after
    assert sparse.issparse(after) == (convert is not lazy)
    dense = after.toarray() if sparse.issparse(after) else after
    np.testing.assert_allclose(dense, tube.layers["hodge_uncycled_spliced"], atol=1e-4)


@pytest.mark.parametrize("to", ["mean", "rest"])
def test_what_is_nan_stays_so_and_spreads_nowhere(tube, to):
    gaps = tube.layers["gaps"] = tube.layers["velocity"].copy()
    gaps[:, 0] = gaps[::50, 1] = np.nan
    svh.tl.remove_cycles(tube, layer="gaps", to=to)
    assert (np.isnan(tube.layers["hodge_uncycled_gaps"]) == np.isnan(gaps)).all()


def test_genes_may_be_dropped_or_reordered_but_not_renamed(tube):
    svh.tl.decompose(tube, layers=False)
    svh.tl.cycles(tube)
    fewer = tube[:, :4:-1].copy()
    svh.tl.remove_cycles(fewer)
    assert periodic_left(fewer, fewer.layers["velocity"], fewer.layers["hodge_uncycled"]) < 0.1
    tube.var_names = [f"gene{number}" for number in range(tube.n_vars)]
    with pytest.raises(svh.StaleResultError, match="renamed"):
        svh.tl.remove_cycles(tube)


def following(tube, values):
    """Return how closely the column that follows the true phase best does so, from 0 to 0.7."""
    cycling = tube.obs["true_phase"].notna().to_numpy()
    turn, values = np.exp(1j * tube.obs["true_phase"][cycling].to_numpy()), values[cycling]
    return np.abs(turn @ ((values - values.mean(0)) / values.std(0))).max() / len(turn)


def test_scvelo_and_scanpy_run_on_the_result(tube):
    """The same steps show the cycle before its removal, and none after."""
    tube.var["velocity_genes"] = tube.var["kind"] != "constant"
    tube.uns["velocity_params"] = {"mode": "stochastic"}
    svh.tl.remove_cycles(tube)
    svh.tl.remove_cycles(tube, layer="X")
    assert tube.var["hodge_uncycled_genes"].equals(tube.var["velocity_genes"])
    scanpy = _imports.load("scanpy")
    with _imports.quiet_scvelo() as scvelo:
        scanpy.pp.pca(tube, n_comps=10)
        scanpy.pp.neighbors(tube, method="gauss", transformer="sklearn")
        phase = tube.obs["true_phase"].to_numpy()
        ahead = np.nan_to_num(np.sin(phase - phase[:, None]))
        turning, graphs = [], []
        for vkey in ("velocity", "hodge_uncycled"):
            scvelo.tl.velocity_graph(tube, vkey=vkey, n_jobs=1, show_progress_bar=False)
            graphs.append(tube.uns[f"{vkey}_graph"] + tube.uns[f"{vkey}_graph_neg"])
            turning.append(graphs[-1].multiply(ahead).sum())
        cleared = scanpy.pp.pca(tube.layers["hodge_uncycled_X"], n_comps=10)
    assert abs(turning[1]) < 0.1 * turning[0]
    assert following(tube, cleared) < 0.15 < 0.5 < following(tube, tube.obsm["X_pca"])
    at_rest = tube.obs["hodge_phase"].isna().to_numpy()
    assert abs(graphs[0] - graphs[1])[at_rest].max() < 1e-4


def test_the_cleared_layers_outlast_a_new_embedding(tube):
    tube.var["velocity_genes"] = True
    svh.tl.remove_cycles(tube)
    svh.tl.remove_cycles(tube, layer="X", to="rest")
    cleared = {name: tube.layers[name] for name in ("hodge_uncycled", "hodge_uncycled_X")}
    tube.obsm["X_layout"] = _imports.load("scanpy").pp.pca(cleared["hodge_uncycled_X"], n_comps=2)
    for _ in range(2):
        svh.tl.cycles(decompose_folded(tube))
        assert all(tube.layers[name] is layer for name, layer in cleared.items())
    assert len(svh.get.cycles(tube)) == 1
    svh.tl.remove_cycles(tube)
    assert tube.layers["hodge_uncycled"] is not cleared["hodge_uncycled"]


def test_the_cleared_layers_outlast_a_decomposition_that_reads_one(tube):
    svh.tl.remove_cycles(tube)
    svh.tl.remove_cycles(tube, layer="X")
    svh.tl.cycles(decompose_folded(tube, vkey="hodge_uncycled"), search="embedding")
    assert {"hodge_uncycled", "hodge_uncycled_X"} <= set(tube.layers)


def test_new_cycles_or_a_new_decomposition_take_the_layers_along(tube, caplog):
    svh.tl.remove_cycles(tube, layer="X")
    with pytest.warns(svh.HodgeWarning, match="remove_cycles"):
        svh.tl.cycles(tube)
    assert "hodge_uncycled_X" not in tube.layers
    svh.tl.remove_cycles(tube)
    svh.tl.decompose(tube, layers=False)
    assert "hodge_uncycled" not in tube.layers
    assert "Removing the layers hodge_uncycled" in caplog.text
    assert "X_hodge_cycle" not in tube.obsm


def test_it_refuses_clearly(tube):
    with unchanged(tube), pytest.raises(svh.MissingKeyError, match=r"one of: .*Ms"):
        svh.tl.remove_cycles(tube, layer="counts")
    svh.tl.cycles(tube, search="embedding")
    with unchanged(tube), pytest.raises(svh.InputError, match="No cycle was confirmed"):
        svh.tl.remove_cycles(tube)
    with pytest.raises(svh.InputError, match="No cycle was confirmed"):
        svh.pl.cycles(tube, plane=True)
    svh.tl.decompose(tube, layers=False)
    with pytest.raises(svh.MissingKeyError, match=r"tl\.cycles"):
        svh.tl.remove_cycles(tube)
