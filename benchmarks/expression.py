"""Time expression space against scVelo's graph and projection, and measure its memory."""

import anndata
import numpy as np

import scvhodge as svh
from benchmarks.common import real, run, write_table
from benchmarks.speed import HEADER, peak_bytes, row, seconds
from groundtruth import planted
from scvhodge import _imports


def pancreas(n=None):
    """Return the pancreas with the stochastic model, or `n` cells drawn from it with jitter."""
    source, rng = real("pancreas_models"), np.random.default_rng(0)
    cells = np.arange(source.n_obs) if n is None else rng.integers(source.n_obs, size=n)
    arrays = {
        "X_umap": source.obsm["X_umap"],
        "X_pca": source.obsm["X_pca"],
        "Ms": source.layers["Ms"],
        "velocity": source.layers["stochastic"],
    }
    arrays = {name: np.asarray(values, dtype=np.float32)[cells] for name, values in arrays.items()}
    if n is not None:
        for name in ("X_umap", "X_pca"):
            arrays[name] += 0.15 * rng.standard_normal(arrays[name].shape, dtype=np.float32)
        for name in ("Ms", "velocity"):
            arrays[name] *= 0.9 + 0.2 * rng.random(arrays[name].shape, dtype=np.float32)
    adata = anndata.AnnData(
        obs=planted.embedded(arrays["X_umap"], arrays["X_umap"]).obs,
        obsm={name: arrays[name] for name in ("X_umap", "X_pca")},
        layers={name: arrays[name] for name in ("Ms", "velocity")},
    )
    adata.var["velocity_genes"] = source.var["stochastic_genes"].to_numpy()
    return adata


def _decompose(adata):
    svh.tl.decompose(adata, space="expression", layers=False)


def _scvelo_seconds(adata, repeats):
    """Time the graph and its projection. Finding the neighbours is not counted."""
    adata = adata.copy()
    scanpy = _imports.load("scanpy")
    scanpy.pp.neighbors(adata, n_neighbors=30, method="gauss", transformer="sklearn")

    def project():
        with _imports.quiet_scvelo() as scvelo:
            scvelo.tl.velocity_graph(adata, show_progress_bar=False)
            scvelo.tl.velocity_embedding(adata, basis="umap")

    return seconds(project, repeats)


def expression():
    """Tabulate time and memory."""
    small, large, huge = pancreas(), pancreas(50_000), pancreas(500_000)
    ours = [seconds(lambda a=adata: _decompose(a)) for adata in (small, large, huge)]
    against = "against scVelo's `velocity_graph` and `velocity_embedding`"
    rows = [
        row(f"Pancreas, {against}", ours[0], _scvelo_seconds(small, 2), "15 times", faster=True),
        row(
            "50,000 cells, against the same",
            ours[1],
            _scvelo_seconds(large, 1),
            "50 times",
            faster=True,
        ),
        row("500,000 cells, against 50,000", ours[2], ours[1], "at most 10"),
    ]
    for adata in (small, large, huge):
        peak, layer = peak_bytes(lambda a=adata: _decompose(a)), adata.layers["velocity"].nbytes
        measure = f"Extra memory at {adata.n_obs:,} cells, against the velocity layer"
        rows.append(row(measure, peak / 1e6, layer / 1e6, "under 1", "MB"))
    write_table("speed_expression", HEADER, rows)


if __name__ == "__main__":
    run({"expression": expression})
