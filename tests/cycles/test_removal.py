import dask.array as da
import numpy as np
import pytest
from helpers import keep_layers, unchanged
from scipy import sparse

import scvhodge as svh
from groundtruth.scores import lineage_change, periodic_left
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
def test_a_layer_keeps_its_kind(tube, convert):
    tube.layers["other"] = convert(tube.layers["spliced"])
    for name in ("spliced", "other"):
        svh.tl.remove_cycles(tube, layer=name)
    after = tube.layers["hodge_uncycled_other"]
    assert isinstance(after, da.Array) == (convert in (lazy, lazy_sparse))
    after = after.compute() if isinstance(after, da.Array) else after
    assert sparse.issparse(after) == (convert is not lazy)
    dense = after.toarray() if sparse.issparse(after) else after
    np.testing.assert_allclose(dense, tube.layers["hodge_uncycled_spliced"], atol=1e-4)


def test_what_is_nan_stays_so_and_spreads_nowhere(tube):
    gaps = tube.layers["gaps"] = tube.layers["velocity"].copy()
    gaps[:, 0] = gaps[::50, 1] = np.nan
    svh.tl.remove_cycles(tube, layer="gaps")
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


def test_scvelo_and_scanpy_run_on_the_result(tube):
    tube.var["velocity_genes"] = tube.var["kind"] != "constant"
    svh.tl.remove_cycles(tube)
    svh.tl.remove_cycles(tube, layer="X")
    assert tube.var["hodge_uncycled_genes"].equals(tube.var["velocity_genes"])
    scanpy = _imports.load("scanpy")
    with _imports.quiet_scvelo() as scvelo:
        scanpy.pp.pca(tube, layer="hodge_uncycled_X", n_comps=10)
        scanpy.pp.neighbors(tube, method="gauss", transformer="sklearn")
        scvelo.tl.velocity_graph(tube, vkey="hodge_uncycled", n_jobs=1, show_progress_bar=False)
        scvelo.tl.velocity_embedding(tube, basis="layout", vkey="hodge_uncycled", autoscale=False)
    cycling = tube.obs["true_phase"].notna()
    assert (tube.obsm["hodge_uncycled_layout"][cycling, 0] > 0).mean() > 0.8
    circle = np.exp(1j * tube.obs["true_phase"][cycling].to_numpy())
    scores = tube.obsm["X_pca"][cycling]
    assert np.abs(circle @ ((scores - scores.mean(0)) / scores.std(0))).max() < 0.15 * len(circle)


def test_new_cycles_or_a_new_decomposition_take_the_layers_along(tube):
    svh.tl.remove_cycles(tube, layer="X")
    with pytest.warns(svh.HodgeWarning, match="remove_cycles"):
        svh.tl.cycles(tube)
    assert "hodge_uncycled_X" not in tube.layers
    svh.tl.remove_cycles(tube)
    svh.tl.decompose(tube, layers=False)
    assert "hodge_uncycled" not in tube.layers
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
