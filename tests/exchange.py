"""Results as files: `python exchange.py write DIR` on one stack, `read DIR` on another."""

import sys
import warnings
from pathlib import Path

import anndata
import numpy as np
from helpers import assert_same, contents
from histories import run_graph
from matplotlib import pyplot

import scvhodge as svh
from scvhodge._inputs import files

NAMES = ["$5 and $6", "a/b", "_hidden", "β-клетки"]
TABLES = ["energy", "pieces", "cycles", "ranked_genes", "comparison", "stability"]
PLOTS = ["decomposition", "domain", "potential", "cycles", "genes", "comparison", "stability"]


def full_result():
    """A small simulation with awkward names after every tool, and a result without a cycle."""
    adata = svh.datasets.simulate(600, depth=3)[:, ::10].copy()
    adata.X, adata.layers = None, {name: adata.layers[name] for name in ("Ms", "velocity")}
    adata.var_names = [*NAMES, *adata.var_names[4:]]
    adata.obs["clusters"] = adata.obs["clusters"].cat.rename_categories(NAMES)
    adata.obs["sample"] = np.arange(600) % 8
    adata.obs["condition"] = adata.obs["clusters"].cat.categories[adata.obs["sample"] // 4]
    adata.obs["condition"] = adata.obs["condition"].astype("category")
    svh.tl.decompose(adata)
    svh.tl.cycles(adata)
    svh.tl.endpoints(adata)
    svh.tl.rank_genes(adata, groupby="clusters")
    svh.tl.rank_genes(adata, component="gradient")
    svh.tl.compare(adata, "condition", sample_key="sample")
    svh.tl.stability(adata, n_resamples=2)
    svh.tl.decompose(adata, mask_obs=adata.obs["true_time"] > 0.2, layers=False, key_added="late")
    svh.tl.cycles(adata, key="late")
    return adata


def whole_result():
    """Add all that format 2 can hold: every tool in expression space, and a projected graph."""
    adata, key = full_result(), {"key": "genes"}
    adata.obs["donor"] = np.arange(600) // 8 % 6
    phase = adata.obs["true_phase"]
    adata.obs["S_score"], adata.obs["G2M_score"] = np.cos(phase), np.sin(phase)
    layers = ["rotation", "acyclic", "residual"]
    svh.tl.decompose(adata, space="expression", layers=layers, key_added="genes")
    svh.tl.cycles(adata, origin="S_score", **key)
    svh.tl.endpoints(adata, groupby="clusters", **key)
    svh.tl.fates(adata, **key)
    svh.tl.rank_genes(adata, **key)
    svh.tl.rank_genes(adata, fate=NAMES[3], **key)
    svh.tl.compare(adata, "condition", block_key="donor", **key)
    svh.tl.stability(adata, n_resamples=2, **key)

    adata.obsm["X_umap"] = adata.obsm["X_layout"][:, ::-1].copy()
    run_graph(adata, n_recurse_neighbors=1)
    svh.tl.decompose(adata, basis="umap", layers=False, key_added="projected")
    return adata


def save(adata, path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # anndata and zarr warn of their own coming changes.
        files.write(adata, path)


def check_opens(adata):
    for name in TABLES:
        assert len(getattr(svh.get, name)(adata))
    assert svh.get.cycles(adata, key="late").empty
    assert len(svh.get.ranked_genes(adata, group="a/b")) == 20
    for name in PLOTS:
        np.ravel(getattr(svh.pl, name)(adata, show=False))[0].figure.canvas.draw()
    svh.tl.cycles(adata)
    assert len(svh.get.cycles(adata)) == 1


def check_opens_whole(adata):
    key = {"key": "genes"}
    for name in [*TABLES, "endpoints"]:
        assert len(getattr(svh.get, name)(adata, **key))
    assert svh.get.cycles(adata, candidates=True, **key)["cell_cycle_order"].iloc[0]
    assert svh.get.comparison(adata, overall=True, **key)["pvalue"].between(0.05, 1).all()
    assert len(svh.get.ranked_genes(adata, fate=NAMES[3], **key)) == 20
    for name in [*PLOTS, "distortion", "endpoints", "fates"]:
        np.ravel(getattr(svh.pl, name)(adata, show=False, **key))[0].figure.canvas.draw()
        pyplot.close()
    # These two check the layers and the graph against the record.
    svh.tl.cycles(adata, origin="S_score", **key)
    svh.tl.cycles(adata, key="projected")
    check_opens(adata)


if __name__ == "__main__":
    paths = [Path(sys.argv[2]) / name for name in ("result.h5ad", "result.zarr")]
    if sys.argv[1] == "write":
        result = whole_result()
        for path in paths:
            save(result, path)
    else:
        first, second = anndata.read_h5ad(paths[0]), anndata.read_zarr(paths[1])
        assert_same(contents(first), contents(second))
        for opened in (first, second):
            save(opened, paths[0].with_name("again.h5ad"))
        check_opens_whole(second)
