import logging
import subprocess
import sys
import warnings

import anndata
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
from exchange import save
from helpers import decompose, shares, turned, unchanged
from scipy import sparse

import scvhodge as svh
from scvhodge import _imports
from scvhodge._results import budget

X, V = "X_umap", "velocity_umap"


def both(change):
    def apply(adata):
        for key in (X, V):
            adata.obsm[key] = change(adata.obsm[key].astype(float))

    return apply


def setting(key, change):
    return lambda adata: adata.obsm.update({key: change(adata.obsm[key].astype(float))})


def renamed(points, vectors, change=lambda values: values, **options):
    def apply(adata):
        adata.obsm = {points: change(adata.obsm[X]), vectors: change(adata.obsm[V])}
        return adata, options

    return apply


def as_frames(adata):
    for key in (X, V):
        adata.obsm[key] = pd.DataFrame(adata.obsm[key], adata.obs_names, ["UMAP_1", "UMAP_2"])


def same_names(adata):
    adata.obs_names = ["cell"] * adata.n_obs


def like_dynamo(adata):
    adata.layers["M_s"] = adata.layers.pop("Ms")
    return adata, {"vkey": "velocity_S"}


def junk(n):
    return np.random.default_rng(0).normal(size=(3696, n))


FORMS = {
    "frame": as_frames,
    "integer": setting(X, lambda x: np.round(1000 * x).astype(int)),
    "fortran": both(np.asfortranarray),
    "sparse": both(sparse.csr_matrix),
    "dask": both(da.from_array),
    "prefixed basis": renamed(X, V, basis="X_umap"),
    "bare key": renamed("umap", V),
    "bare key, prefixed basis": renamed("umap", V, basis="X_umap"),
    "capitals": renamed("X_UMAP", V, basis="umap"),
    "capitals throughout": renamed("X_UMAP", "velocity_UMAP"),
    "dotted": renamed("X_umap.rpca", "velocity_umap.rpca", basis="umap.rpca"),
    "small": setting(X, lambda x: 1e-3 * x),
    "large": setting(X, lambda x: 1e4 * x),
    "far float32": setting(X, lambda x: (x + 1e4).astype(np.float32)),
    "slow": setting(V, lambda v: 1e-8 * v),
    "rotated": both(lambda x: x @ turned(0.7)),
    "mirrored": both(lambda x: x * [-1, 1]),
    "same names": same_names,
    "every cell twice": lambda a: (a[np.tile(np.arange(a.n_obs), 2)].copy(), {}),
    "shuffled view": lambda a: (a[np.random.default_rng(0).permutation(a.n_obs)], {}),
    "no X": lambda a: setattr(a, "X", None),
    "dynamo": like_dynamo,
    "wide pca": renamed("X_pca", "velocity_pca", lambda x: np.hstack([x, junk(8)])),
    "diffmap": renamed(
        "X_diffmap", "velocity_diffmap", lambda x: np.hstack([junk(1), x, junk(9)]), basis="diffmap"
    ),
    "dims": renamed(X, V, lambda x: np.hstack([junk(1), x]), dims=[2, 1]),
}


@pytest.fixture(scope="module")
def _few_genes(data):
    """The pancreas with the genes that a layer needs. Its arrows do not depend on them."""
    whole = anndata.read_h5ad(data / "pancreas.h5ad")[:, :20].copy()
    layers = {"Ms": whole.layers["Ms"]}
    obsm = {key: whole.obsm[key] for key in (X, V)}
    return anndata.AnnData(whole.X, whole.obs, whole.var, obsm=obsm, layers=layers)


@pytest.fixture
def pancreas(_few_genes):
    return _few_genes.copy()


@pytest.fixture(scope="module")
def clean(_few_genes):
    return shares(decompose(_few_genes.copy()))


@pytest.mark.filterwarnings("ignore:Observation names are not unique")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(pancreas, clean, form):
    adata, options = FORMS[form](pancreas) or (pancreas, {})
    svh.tl.decompose(adata, **options)
    np.testing.assert_allclose(shares(adata), clean, atol=0.01)
    assert adata.layers["hodge_curly_gradient"].any()
    assert svh.get.energy(adata, groupby="clusters")["rotation"].idxmax() == "Ductal"


@pytest.mark.parametrize("copy", [False, True])
@pytest.mark.parametrize("xkey", ["Ms", "X"])
def test_backed(pancreas, tmp_path, copy, xkey):
    save(pancreas, tmp_path / "cells.h5ad")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    result = (
        svh.tl.decompose(backed, xkey=xkey, copy=copy) if copy else decompose(backed, xkey=xkey)
    )
    expected = decompose(pancreas, xkey=xkey).layers["hodge_curly_gradient"]
    np.testing.assert_allclose(result.layers["hodge_curly_gradient"], expected, atol=1e-6)
    assert ("hodge" in backed.uns) != copy
    backed.file.close()


def test_far_cells_do_not_stretch_the_grid(pancreas, clean):
    pancreas.obsm[X][:3] += 2300 * np.array([[1, 0], [0, -1], [1, 1]])
    with pytest.warns(svh.HodgeWarning, match="3 of 3696 cells .* 3 far from the others"):
        svh.tl.decompose(pancreas)
    np.testing.assert_allclose(shares(pancreas), clean, atol=0.01)
    assert pancreas.obs["hodge_status"][:4].tolist() == ["outside"] * 3 + ["inside"]


def test_unusable_cells_are_counted_in_one_warning(pancreas, clean):
    pancreas.obsm[X][:2, 0], pancreas.obsm[V][2:7, 1] = np.nan, np.inf
    pancreas.obsm[X][7:10] = [[-3, 5], [-3.1, 5], [-3, 5.1]]
    with pytest.warns(svh.HodgeWarning, match="10 of 3696 .* 7 with NaN .* 3 far") as caught:
        svh.tl.decompose(pancreas)
    assert [warning.filename for warning in caught] == [__file__]
    assert pancreas.obs["hodge_status"][:10].tolist() == ["invalid"] * 7 + ["outside"] * 3
    assert np.isfinite(pancreas.layers["hodge_curly_gradient"]).all()
    np.testing.assert_allclose(shares(pancreas), clean, atol=0.01)
    svh.tl.rank_genes(pancreas)
    assert svh.pl.domain(pancreas, show=False).get_xlim()[1] < 13


@pytest.fixture(scope="module")
def with_graph():
    adata = svh.datasets.simulate(700)
    scanpy = _imports.load("scanpy")
    with _imports.quiet_scvelo() as scvelo:
        scanpy.pp.neighbors(
            adata, n_neighbors=30, method="gauss", transformer="sklearn", use_rep="X_layout"
        )
        scvelo.tl.velocity_graph(adata, n_recurse_neighbors=1, n_jobs=1, show_progress_bar=False)
    adata.obsm = {X: adata.obsm["X_layout"]}
    return adata


def test_a_graph_is_projected_as_scvelo_would(with_graph, caplog):
    ours, theirs = with_graph.copy(), with_graph.copy()
    with caplog.at_level(logging.INFO, "scvhodge"):
        decompose(ours)
    assert "Projected" in caplog.text
    with _imports.quiet_scvelo() as scvelo:
        scvelo.tl.velocity_embedding(theirs, basis="umap")
    np.testing.assert_allclose(shares(ours), shares(decompose(theirs)), atol=1e-4)
    svh.tl.cycles(ours)
    assert len(svh.get.cycles(ours)) == 1


@pytest.mark.parametrize(
    ("cells", "message"), [(np.arange(500), "subset"), (np.arange(700) * 11 % 700, "reordered")]
)
def test_a_graph_of_other_cells_is_refused(with_graph, cells, message):
    adata = with_graph[cells].copy()
    with unchanged(adata), pytest.raises(svh.InputError, match=f"{message}.*velocity_graph"):
        svh.tl.decompose(adata)


REFUSALS = {
    "no such embedding": (None, {"basis": "tsne"}, "no embedding 'tsne'.*'X_umap'"),
    "no embedding": (lambda a: a.obsm.clear(), {}, "scanpy.tl.umap"),
    "two matches": (lambda a: a.obsm.update(umap=a.obsm[X] + 1), {}, "match equally"),
    "no velocity": (lambda a: a.obsm.pop(V), {}, "scvelo.tl.velocity_graph"),
    "NaN velocity": (setting(V, lambda v: v * np.nan), {}, "velocities .* NaN"),
    "zero velocity": (setting(V, np.zeros_like), {}, "all zero"),
    "one column": (both(lambda x: x[:, :1]), {}, "one column"),
    "narrow velocity": (setting(X, lambda x: np.hstack([x, x[:, :1] ** 2])), {}, "disagree"),
    "wide velocity": (setting(V, lambda v: np.hstack([v, v])), {}, "disagree"),
    "text": (setting(X, lambda x: np.full(x.shape, "a")), {}, "real numbers"),
    "line": (setting(X, lambda x: x[:, [0, 0]] * [1, 2]), {}, "on a line"),
    "plane": (both(lambda x: x[:, [0, 1, 1]]), {}, "on a plane"),
    "point": (setting(X, np.ones_like), {}, "one point"),
    "few cells": (None, {"mask_obs": np.arange(2000) < 9}, "too few cells"),
    "short mask": (None, {"mask_obs": [True]}, "one boolean for each"),
    "mask of labels": (None, {"mask_obs": "clusters"}, "one boolean for each"),
    "no such mask": (None, {"mask_obs": "keep"}, "not a column"),
    "repeated dims": (None, {"dims": [0, 0]}, "dims"),
    "dims too high": (None, {"dims": [1, 2]}, "from 0 to 1"),
    "bandwidth": (None, {"bandwidth": -1}, "bandwidth"),
    "tiny bandwidth": (None, {"bandwidth": 1e-9}, "larger `bandwidth`"),
    "coverage": (None, {"coverage": 99}, "at most 1"),
    "resolution": (None, {"resolution": 3}, "at least 10"),
    "huge grid": (None, {"resolution": 10**6}, "past the limit"),
    "method": (None, {"method": "fast"}, "galerkin"),
    "layers": (None, {"layers": ["curl"]}, "tangential_curl"),
    "xkey": (None, {"xkey": "counts"}, "one of: .*Ms"),
    "key": (None, {"key_added": "a/b"}, "slashes"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_refusals_name_the_cause_and_change_nothing(simulation, case):
    spoil, options, message = REFUSALS[case]
    simulation = simulation[:, :5].copy()
    simulation.obsm = {X: simulation.obsm["X_layout"], V: simulation.obsm["velocity_layout"]}
    if spoil:
        spoil(simulation)
    with unchanged(simulation), pytest.raises(svh.InputError, match=message):
        svh.tl.decompose(simulation, **options)


def test_layers_need_expression_only_when_asked_for(gap):
    with pytest.raises(svh.MissingKeyError, match="layers=False"):
        svh.tl.decompose(gap, layers=True)
    assert not [key for key in decompose(gap).layers if key]
    with pytest.raises(svh.MissingKeyError, match="need expression"):
        svh.tl.rank_genes(gap)


def test_layers_past_the_budget_are_skipped_or_insisted_on(simulation, monkeypatch):
    monkeypatch.setattr(budget, "AUTO_BUDGET", 1000)
    with pytest.warns(svh.HodgeWarning, match="No layers .* `layers=True`"):
        svh.tl.decompose(simulation)
    assert "hodge_tangential_curl" not in simulation.layers
    assert "hodge_tangential_curl" in decompose(simulation, layers=True).layers


UNDER_A_CAP = """
import resource, warnings, numpy as np, anndata, pytest, scipy.sparse, scvhodge as svh
points = np.random.default_rng(0).uniform(size=(10_000, 3))
empty = scipy.sparse.csr_matrix((10_000, 30_000), dtype="float32")
adata = anndata.AnnData(empty, obsm={"X_umap": points, "velocity_umap": points})
svh.tl.decompose(adata, dims=[0, 1], layers=False)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29,) * 2)
for options in {"resolution": 900, "layers": False}, {"layers": True}, {"layers": ["total"]}:
    with pytest.raises(svh.InputError, match="past the limit"):
        svh.tl.decompose(adata, **options)
with pytest.warns(svh.HodgeWarning, match="No layers"):
    svh.tl.decompose(adata, dims=[0, 1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set through Linux's limits")
def test_limits_are_checked_before_allocating():
    done = subprocess.run([sys.executable, "-c", UNDER_A_CAP], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_an_old_h5ad_file(simulation, tmp_path):
    # As anndata 0.6 wrote them: tables and obsm are compound arrays, with no encoding named.
    obsm = np.zeros(2000, dtype=[(X, "f4", 2), (V, "f4", 2)])
    obsm[X], obsm[V] = simulation.obsm["X_layout"], simulation.obsm["velocity_layout"]
    with h5py.File(tmp_path / "old.h5ad", "w") as file:
        file["X"], file["obsm"] = simulation.layers["Ms"], obsm
        for name, index in (("obs", simulation.obs_names), ("var", simulation.var_names)):
            file[name] = np.array([(i.encode(),) for i in index], dtype=[("index", "S20")])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        old = anndata.read_h5ad(tmp_path / "old.h5ad")
    np.testing.assert_allclose(shares(decompose(old)), shares(decompose(simulation)), atol=1e-4)
