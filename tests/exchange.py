"""Results as files: `python exchange.py write DIR` on one stack, `read DIR` on another."""

import sys
import warnings
from functools import partial
from pathlib import Path

import anndata
import numpy as np
from helpers import assert_same, contents, decompose_folded
from histories import run_graph
from matplotlib import pyplot
from sklearn.neighbors import kneighbors_graph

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


def tissue_result():
    """All that format 3 adds: two cycles in the same cells, evidence, batches and their like."""
    runs = [svh.datasets.simulate(600, cycling=0, cycling_until=0.6, rng=rng) for rng in (0, 1)]
    first, second = (run[np.argsort(run.obs["true_time"].to_numpy())].copy() for run in runs)
    second.obs_names = first.obs_names
    genes = first.var["kind"].isin(["cycle", "lineage", "fate"])
    parts = [first[:, genes], second[:, second.var["kind"] == "cycle"]]
    adata = anndata.concat(parts, axis=1, index_unique="-", merge="first")
    adata.var["velocity_genes"] = True
    adata.obs["clusters"] = adata.obs["clusters"].cat.rename_categories(NAMES[1:])
    adata.obs["donor"], adata.obs["treated"] = np.divmod(np.arange(600) % 12, 2)
    adata.obs["batch"] = adata.obs["donor"] % 2
    links = kneighbors_graph(adata.obsm["X_layout"], 15)
    adata.obsp["own_connectivities"] = links
    adata.uns["own"] = {"connectivities_key": "own_connectivities"}
    decompose_folded(adata, batch_key="batch", neighbors_key="own")
    adata.obs["start"] = np.cos(first.obs["true_phase"]) + np.cos(second.obs["true_phase"])
    svh.tl.cycles(adata, origin="start")
    svh.tl.rank_genes(adata, cycle="1")
    svh.tl.remove_cycles(adata)
    svh.tl.remove_cycles(adata, layer="X")
    svh.tl.endpoints(adata, groupby="clusters", root=adata.obs_names[:20])
    svh.tl.fates(adata)
    svh.tl.compare(adata, "treated", block_key="donor")
    return adata


def staged_result():
    """All that format 4 adds: markers, stages, their comparison, removal to rest and branches."""
    adata = svh.datasets.simulate(600, depth=3)[:, ::2].copy()
    adata.obs["donor"], adata.obs["treated"] = np.divmod(np.arange(600) % 12, 2)
    adata.var["symbol"] = "symbol " + adata.var_names
    peak = adata.var["true_peak_phase"] / (2 * np.pi)
    spans = {"S": (0.3, 0.65), "G2M": (0.7, 0.95)}
    markers = {name: adata.var["symbol"][peak.between(*span)] for name, span in spans.items()}
    svh.tl.decompose(adata, space="expression", layers=False)
    svh.tl.cycles(adata, markers=markers, gene_symbols="symbol", origin="mitosis")
    svh.tl.remove_cycles(adata, layer="X", to="rest")
    svh.tl.endpoints(adata, groupby="clusters")
    svh.tl.compare(adata, "treated", block_key="donor")
    return adata


def check_opens_staged(adata):
    assert svh.get.cycles(adata)[["is_cell_cycle", "g1_start"]].to_numpy().tolist() == [[True, 0]]
    shares = svh.get.stages(adata, groupby="clusters")["G0"]
    assert shares["Cycling"] < 0.05 < 0.95 < shares["Fate A"]
    assert {"G1", "S", "G2M"} <= set(svh.get.comparison(adata, cycles=True)["test"])
    assert svh.get.endpoints(adata).query("kind == 'terminal'")["branch_lead"].notna().any()
    for plot in (svh.pl.stages, svh.pl.cycles, svh.pl.endpoints):
        np.ravel(plot(adata, show=False))[0].figure.canvas.draw()
        pyplot.close()
    svh.tl.stability(adata, n_resamples=2)  # It searches again, with the stored markers.
    assert svh.get.stability(adata, summary=True).loc["cycles", "value"] == 1


def check_opens_tissue(adata):
    assert svh.get.cycles(adata)["found_in"].tolist() == ["genes", "genes"]
    assert svh.get.ranked_genes(adata, cycle="1")["periodic"].sum() >= 40
    effects = svh.get.comparison(adata, cycles=True)["effect"]
    np.testing.assert_allclose(effects, np.ones(4), atol=0.2)
    ends = svh.get.endpoints(adata).query("kind == 'terminal'")
    assert ends["evidence"].tolist() == ["supported", "supported"]
    assert len(svh.get.trends(adata, ["cycle_0-0"], along="progress"))
    plots = [partial(svh.pl.cycles, plane=True), svh.pl.genes, svh.pl.endpoints, svh.pl.comparison]
    for plot in plots:
        np.ravel(plot(adata, show=False))[0].figure.canvas.draw()
        pyplot.close()
    stored = adata.layers["hodge_uncycled"]
    svh.tl.remove_cycles(adata)
    # Format 3's release fitted one wave for both batches, which here differ by noise alone.
    removed = np.linalg.norm(adata.layers["velocity"] - stored)
    assert np.linalg.norm(adata.layers["hodge_uncycled"] - stored) < 0.1 * removed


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


def exchange(action, folder, name, make, check):
    paths = [folder / f"{name}.{suffix}" for suffix in ("h5ad", "zarr")]
    if action == "write":
        result = make()
        for path in paths:
            save(result, path)
        return
    first, second = anndata.read_h5ad(paths[0]), anndata.read_zarr(paths[1])
    assert_same(contents(first), contents(second))
    for opened in (first, second):
        save(opened, folder / "again.h5ad")
    check(second)


if __name__ == "__main__":
    exchange(sys.argv[1], Path(sys.argv[2]), "result", whole_result, check_opens_whole)
    exchange(sys.argv[1], Path(sys.argv[2]), "tissue", tissue_result, check_opens_tissue)
    exchange(sys.argv[1], Path(sys.argv[2]), "staged", staged_result, check_opens_staged)
