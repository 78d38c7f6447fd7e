"""Results as files: `python exchange.py write DIR` on one stack, `read DIR` on another."""

import sys
import warnings
from pathlib import Path

import anndata
import numpy as np
from helpers import assert_same, contents

import scvhodge as svh
from scvhodge._store import files

NAMES = ["$5 and $6", "a/b", "_hidden", "β-клетки"]
TABLES = ["energy", "pieces", "cycles", "ranked_genes", "comparison", "stability"]
PLOTS = ["decomposition", "domain", "potential", "cycles", "genes", "comparison", "stability"]


def full_result():
    """A small simulation with awkward names after every tool, and a result without a cycle."""
    adata = svh.datasets.simulate(600, depth=3)[:, ::10].copy()
    adata.X, adata.layers = None, {"Ms": adata.layers["Ms"]}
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


if __name__ == "__main__":
    paths = [Path(sys.argv[2]) / name for name in ("result.h5ad", "result.zarr")]
    if sys.argv[1] == "write":
        for path in paths:
            save(full_result(), path)
    else:
        first, second = anndata.read_h5ad(paths[0]), anndata.read_zarr(paths[1])
        assert_same(contents(first), contents(second))
        for opened in (first, second):
            check_opens(opened)
            save(opened, paths[0].with_name("again.h5ad"))
