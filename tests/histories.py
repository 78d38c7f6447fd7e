"""Steps that users take between two calls, shared by the tests of objects with a history."""

import warnings
from contextlib import contextmanager
from functools import cache

import anndata
import numpy as np

import scvhodge as svh
from scvhodge import _imports

X, V = "X_umap", "velocity_umap"
SPACES = ["embedding", "expression"]


@contextmanager
def warnings_ignored():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@contextmanager
def heard():
    """Collect the text of the package's own warnings."""
    said = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield said
    said += [str(w.message) for w in caught if issubclass(w.category, svh.HodgeWarning)]


def run_graph(adata, **options):
    """Compute neighbours and scVelo's velocity graph."""
    with _imports.quiet_scvelo() as scvelo:
        _imports.load("scanpy").pp.neighbors(
            adata, n_neighbors=12, method="gauss", transformer="sklearn", use_rep=X
        )
        scvelo.tl.velocity_graph(adata, n_jobs=1, show_progress_bar=False, **options)
    return adata


def run_embedding(adata, **options):
    with _imports.quiet_scvelo() as scvelo:
        scvelo.tl.velocity_embedding(adata, basis="umap", **options)
    return adata


def negate(adata):
    adata.layers["velocity"] = -adata.layers["velocity"]
    return adata


def with_arrows(n=600):
    """Cells with a user's own arrows, and no graph."""
    return _with_arrows(n).copy()


def with_graph(n=600):
    """Cells with a graph, and no arrows yet."""
    return _with_graph(n).copy()


@cache
def _with_arrows(n):
    whole = svh.datasets.simulate(n, rng=3)[:, ::4]
    return anndata.AnnData(
        obs=whole.obs[["clusters"]].copy(),
        var=whole.var[[]].copy(),
        layers={name: np.array(whole.layers[name]) for name in ("Ms", "velocity")},
        obsm={X: np.array(whole.obsm["X_layout"]), V: np.array(whole.obsm["velocity_layout"])},
    )


@cache
def _with_graph(n):
    adata = with_arrows(n)
    del adata.obsm[V]
    return run_graph(adata)


def shuffled(adata, seed=0):
    return adata[np.random.default_rng(seed).permutation(adata.n_obs)].copy()


def reopened(adata, path):
    with warnings_ignored():  # anndata warns of its own coming changes.
        adata.write_h5ad(path)
        return anndata.read_h5ad(path)


def field(adata, key="hodge"):
    """The total field at the cells, with a size of one."""
    total = np.nan_to_num(np.asarray(adata.obsm[f"{key}_total_umap"]))
    return total / np.linalg.norm(total)
