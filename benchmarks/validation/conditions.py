"""Error rates, power and interval coverage of the comparison of conditions."""

import numpy as np

import scvhodge as svh
from benchmarks.common import real, run, write_table
from groundtruth import designs, planted
from groundtruth.designs import Experiment

#: The method was developed on seeds below 1,000. Each row draws its own, from a multiple of this.
_SEED_STEP = 10_000
#: A rate of 5% then has a standard error of 1.1%.
_RUNS = 400
#: A simulation from kinetics takes ten times as long, and is used only for power.
_KINETIC_RUNS = 30
_TESTS = ["Rotation's share", "Any share, adjusted", "Direction", "Speed"]
_BATCHES = [(2, 1, 1), (1, 2, 0), (0, 1, 2), (1, 1, 1)]

_ALIKE = {
    "4 and 4 samples, on a ring": Experiment(hole=0.5),
    "4 and 4 samples, uneven": Experiment(uneven=True),
    "8 and 4 samples, uneven, the 4 on half of the disc": Experiment([(8, 4)], uneven=True, edge=0),
    "8 pairs, uneven": designs.pairs(uneven=True),
    "3 conditions in 4 incomplete batches, uneven": Experiment(
        _BATCHES, spread=0.5, uneven=True, cells=300
    ),
}
_DIFFERENT = {
    "Vortex halved; 4 and 4 samples, uneven": Experiment(rotation=0.5, uneven=True),
    "Vortex slowed by 30%; 8 pairs": designs.pairs(rotation=0.7),
    "Flow reversed; 4 and 4 samples, uneven": Experiment(speed=-1, uneven=True),
    "Flow slowed by half; 4 and 4 samples, uneven": Experiment(speed=0.5, uneven=True),
}


def _seeds(row, runs=_RUNS):
    return range(row * _SEED_STEP, row * _SEED_STEP + runs)


def _pvalues(adata, **keys):
    """Compare the conditions, and return the p-value of each of the `_TESTS`."""
    svh.tl.compare(adata, "condition", sample_key="sample", **keys)
    table = svh.get.comparison(adata)
    rotation = table.loc[table["component"] == "rotation", "pvalue"].iloc[0]
    overall = svh.get.comparison(adata, overall=True)["pvalue"]
    return [rotation, table["pvalue_adj"].min(), *overall]


def _rates(pvalues):
    return [f"{rate:.1%}" for rate in np.mean(np.less_equal(pvalues, 0.05), axis=0)]


def _planted_row(name, experiment, seeds):
    pvalues, covered = [], []
    for seed in seeds:
        adata = experiment.draw(seed)
        svh.tl.decompose(adata)
        pvalues.append(_pvalues(adata, block_key="block" if len(experiment.blocks) > 1 else None))
        rotation = svh.get.comparison(adata).query("component == 'rotation'")
        truth = rotation["group"].map(experiment.rotation_share)
        covered.extend(truth.between(rotation["low"], rotation["high"]))
    # The true share is known in closed form only on the whole disc or ring.
    coverage = f"{np.mean(covered):.1%}" if experiment.edge <= -1 else ""
    return [name, *_rates(pvalues), coverage]


def false_alarms():
    """Tabulate how often conditions with one flow are said to differ."""
    rows = [_planted_row(*item, _seeds(row)) for row, item in enumerate(_ALIKE.items(), 1)]
    pancreas = real("pancreas")
    adata = planted.embedded(pancreas.obsm["X_umap"], pancreas.obsm["velocity_umap"])
    svh.tl.decompose(adata)
    pvalues = []
    for seed in _seeds(10):
        adata.obs[["condition", "sample"]] = designs.thinned_labels(adata, seed)
        pvalues.append(_pvalues(adata))
    rows.append(["Pancreas, dealt unevenly into 4 and 4 samples", *_rates(pvalues), ""])
    write_table("conditions", ["Design", *_TESTS, "Interval covers"], rows)


def power():
    """Tabulate which tests find a planted difference, and how often."""
    rows = [_planted_row(*item, _seeds(row)) for row, item in enumerate(_DIFFERENT.items(), 11)]
    write_table("conditions_power", ["Difference and design", *_TESTS, "Interval covers"], rows)


def pairing():
    """Tabulate what pairing gains, on donors whose cycles are slowed by 30%."""
    paired, unpaired = [], []
    for seed in _seeds(20, _KINETIC_RUNS):
        adata = designs.kinetic_pairs(seed, 0.7)
        svh.tl.decompose(adata, layers=False)
        paired.append(_pvalues(adata, block_key="block"))
        unpaired.append(_pvalues(adata))
    rows = [["With `block_key`", *_rates(paired)], ["Without", *_rates(unpaired)]]
    write_table("conditions_pairing", ["Analysis", *_TESTS], rows)


if __name__ == "__main__":
    run({f.__name__: f for f in [false_alarms, power, pairing]})
