"""Cycles compared between conditions, from simulated counts through scVelo's own steps."""

import numpy as np

import scvhodge as svh
from benchmarks.common import run, write_table
from groundtruth import designs, tissues

#: The method was developed on seeds below 100. A seed sets the genes, which all changes share.
_FIRST_SEED = 1000
#: The settings of the treated tissues, and the runs with scVelo on the pooled cells. Controls turn
#: 3 times, and cycle for 0.6 of their course.
_CHANGES = {
    "None": ({}, 20),
    "Speed halved": ({"turns": 1.5}, 20),
    "Depth halved": ({"depth": 0.5}, 20),
    "Cycling halved": ({"cycling_until": 0.3}, 5),
}
#: This many of the runs are repeated with scVelo on each sample apart, and with it as a batch.
_RUNS_APART = 5


def _tests(adata, batch_key=None):
    """Return the ratio and p-value of the largest cycle's speed, and then of its share of cells."""
    svh.tl.decompose(adata, basis="pca", space="expression", layers=False, batch_key=batch_key)
    svh.tl.cycles(adata)
    if (cycles := svh.get.cycles(adata)).empty:
        return np.full(4, np.nan)
    svh.tl.compare(adata, "condition", sample_key="sample")
    table = svh.get.comparison(adata, cycles=True).set_index("cycle")
    return table.loc[cycles["n_cells"].idxmax(), ["effect", "pvalue"]].to_numpy().ravel()


def _row(name, runs):
    row, runs = [name], np.array(runs)
    for ratios, pvalues in (runs.T[:2], runs.T[2:]):
        spread = f"{np.nanmean(ratios):.2f} ({np.nanmin(ratios):.2f} to {np.nanmax(ratios):.2f})"
        row += [spread, f"{np.count_nonzero(pvalues <= 0.05)} of {len(runs)}"]
    return [*row, np.count_nonzero(np.isnan(runs[:, 0]))]


def cycles():
    """Tabulate the tests of a cycle, with one thing changed at a time."""
    rows = []
    for name, (settings, runs) in _CHANGES.items():
        pooled, apart = [], []
        for seed in range(_FIRST_SEED, _FIRST_SEED + runs):
            counts = designs.tissue_samples(seed, **settings)
            adata = tissues.through_scvelo(counts, "pca")
            if len(apart) < _RUNS_APART:
                apart.append(_tests(designs.with_own_velocities(adata, counts), "sample"))
            pooled.append(_tests(adata))
        rows += [_row(f"{name}; pooled", pooled), _row(f"{name}; apart", apart)]
        print(*rows[-2:], sep="\n", flush=True)
    header = ["Change; scVelo", "Speed: mean ratio (range)", "Found", "Cycling", "Found", "No test"]
    write_table("conditions_cycles", header, rows)


if __name__ == "__main__":
    run({"cycles": cycles})
