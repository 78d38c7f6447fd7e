"""Time the main figure against one of scVelo's stream plots: `python -m benchmarks.plots`."""

import io

import pandas as pd
from matplotlib import pyplot as plt

import scvhodge as svh
from benchmarks.common import real, write_table
from benchmarks.speed import HEADER, cloud, row, seconds
from scvhodge import _imports


def as_png(draw):
    """Return the time that it takes to draw a figure and save it as PNG."""

    def work():
        draw()
        plt.savefig(io.BytesIO(), format="png", dpi=100)
        plt.close("all")

    return seconds(work)


def million_cells():
    """Return the pancreas redrawn with jitter, cut into eight clusters and decomposed."""
    adata = cloud(1_000_000)
    adata.obs["clusters"] = pd.qcut(adata.obsm["X_umap"][:, 0], 8, labels=list("abcdefgh"))
    svh.tl.decompose(adata)
    return adata


def main():
    """Write the table."""
    pancreas = real("pancreas")
    theirs = pancreas.copy()  # scVelo's plot writes into the object.
    svh.tl.decompose(pancreas, basis="umap", layers=False)
    options = {"color": "clusters", "basis": "umap", "show": False}
    with _imports.quiet_scvelo() as scvelo:
        stream = as_png(lambda: scvelo.pl.velocity_embedding_stream(theirs, **options))
    whole = as_png(lambda: svh.pl.decomposition(pancreas, **options))
    one = as_png(lambda: svh.pl.stream(pancreas, **options))
    many = million_cells()
    large = as_png(lambda: svh.pl.decomposition(many, **options))
    rows = [
        row("`pl.decomposition` of the pancreas, against scVelo", whole, stream, "at most 1.5"),
        row("`pl.stream` of the pancreas, against scVelo", one, stream, "none"),
        row(
            "`pl.decomposition` of 1,000,000 cells, against the pancreas", large, whole, "at most 2"
        ),
    ]
    write_table("speed_plots", HEADER, rows)


if __name__ == "__main__":
    main()
