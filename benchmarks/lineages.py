"""The speed of ends and fates, as ratios within one run. Run it where CellRank is installed."""

import numpy as np
from anndata import AnnData
from scipy import sparse

import scvhodge as svh
from benchmarks import cellrank_job
from benchmarks.common import real, run, write_table
from benchmarks.speed import HEADER, cloud, decompose_seconds, row, seconds

_MILLION, _GENES, _NEIGHBOURS = 1_000_000, 200, 15


def _ends_and_fates(adata):
    svh.tl.endpoints(adata)
    svh.tl.fates(adata)


def _cellrank(adata, vkey):
    cellrank_job.fates(cellrank_job.automatic_ends(cellrank_job.kernel(adata, vkey)))


def pancreas_rows():
    """Time both on the pancreas, after CellRank has compiled its code on a small data set."""
    _cellrank(real("dyngen_two_ends"), "velocity")
    adata, rows = real("pancreas_models"), []
    theirs = seconds(lambda: _cellrank(adata.copy(), "stochastic"), 1)
    for space in ("embedding", "expression"):
        svh.tl.decompose(adata, basis="umap", vkey="stochastic", space=space, layers=False)
        ours = seconds(lambda: _ends_and_fates(adata))
        measure = f"Pancreas, `space={space!r}`, against CellRank's kernel, GPCCA and fates"
        rows.append(row(measure, ours, theirs, "100 times faster", faster=True))
    return rows


def _with_genes_and_neighbours(bare):
    """Add genes that are waves across the embedding, and link cells that follow along a curve."""
    rng, points = np.random.default_rng(0), bare.obsm["X_umap"]
    expression = points.astype(np.float32) @ rng.normal(0, 0.2, (2, _GENES)).astype(np.float32)
    np.sin(expression, out=expression)
    order = np.lexsort([points[:, 1], points[:, 0] // 0.02 + rng.integers(2, size=len(points))])
    places = np.argsort(order)[:, None] + np.arange(1, _NEIGHBOURS + 1)
    near = order[np.minimum(places, len(points) - 1)]
    starts = np.arange(0, near.size + 1, _NEIGHBOURS)
    graph = sparse.csr_matrix((np.ones(near.size), near.ravel(), starts), (len(points),) * 2)
    return AnnData(expression, obs=bare.obs[[]], obsm=dict(bare.obsm), obsp={"distances": graph})


def million_rows():
    """Time ends and fates on the pancreas redrawn, against a decomposition without layers."""
    bare, rows = cloud(_MILLION), []
    decomposition = decompose_seconds(bare, 3)
    full = _with_genes_and_neighbours(bare)
    for adata, what in ((bare, "embedding alone"), (full, f"{_GENES} genes and neighbours")):
        svh.tl.decompose(adata, layers=False)
        ours = seconds(lambda adata=adata: _ends_and_fates(adata), 3)
        measure = f"A million cells, {what}, against one decomposition"
        rows.append(row(measure, ours, decomposition, "below 3"))
    return rows


def lineages():
    """Tabulate all of it."""
    if cellrank_job.is_installed("speed_lineages"):
        write_table("speed_lineages", HEADER, pancreas_rows() + million_rows())


if __name__ == "__main__":
    run({"lineages": lineages})
