"""The speed and memory of `tl.cycles`, as ratios within one run."""

import anndata
import numpy as np

import scvhodge as svh
from benchmarks.common import real, run, write_table
from benchmarks.speed import HEADER, peak_bytes, row, seconds
from groundtruth import planted
from groundtruth.tissues import through_scvelo

_MILLION = 1_000_000


def _million_cells():
    """Redraw a simulation whose cells cycle while they differentiate, with counts of their own."""
    source = svh.datasets.simulate(20_000, cycling=0, cycling_until=0.6)
    rng = np.random.default_rng(0)
    cells = rng.integers(source.n_obs, size=_MILLION)
    points = source.obsm["X_layout"][cells] + rng.normal(0, 0.05, (_MILLION, 2))
    layers = {name: source.layers[name][cells] for name in source.layers if name is not None}
    obs = planted.embedded(points, points).obs
    return anndata.AnnData(obs=obs, obsm={"X_umap": points}, layers=layers)


def _timed(name, adata, target, repeats, **options):
    """Return a row against a decomposition for each way to ask for its layers."""
    rows = []
    for layers in options.pop("layers"):

        def decompose(layers=layers):
            svh.tl.decompose(adata, space="expression", layers=layers, **options)

        against = seconds(decompose, repeats)
        ours = seconds(lambda: svh.tl.cycles(adata), repeats)
        kind = "with its default layers" if layers else "without layers"
        rows.append(row(f"{name}, against a decomposition {kind}", ours, against, target))
    return rows


def cycles():
    """Tabulate time and memory."""
    both = {"layers": ["auto", False]}
    counts, models = through_scvelo(real("pancreas_counts")), real("pancreas_models")
    rows = _timed("Pancreas from counts", counts, "at most 5", 5, **both)
    rows += _timed("Pancreas, velocity alone", models, "at most 5", 5, vkey="stochastic", **both)
    large = _million_cells()
    rows += _timed("A million cells x 200 genes", large, "one pass", 2, layers=[False])
    peak, layer = peak_bytes(lambda: svh.tl.cycles(large)), large.layers["Ms"].nbytes
    rows.append(row("Its extra memory, against a layer", peak / 1e6, layer / 1e6, "under 1", "MB"))
    write_table("speed_cycles", HEADER, rows)


if __name__ == "__main__":
    run({"cycles": cycles})
