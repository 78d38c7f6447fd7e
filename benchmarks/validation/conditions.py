"""Error rates, power and interval coverage of the comparison of conditions."""

import warnings
from dataclasses import replace

import numpy as np

import scvhodge as svh
from benchmarks.common import real, run, write_table
from groundtruth import designs, planted, tissues
from groundtruth.designs import Experiment
from groundtruth.gallery import turn
from scvhodge._conditions import overall, shares
from scvhodge._conditions.permutations import Samples
from scvhodge._conditions.sample_fields import SampleFields
from scvhodge._conditions.shared_region import shared_region
from scvhodge._results.result import Result

#: The method was developed on seeds below 1,000. Each row draws its own, from a multiple of this.
_SEED_STEP = 10_000
#: Fields are linear in the velocities, so planted runs mix fields that were smoothed once: a
#: vortex, a drift, and a stock of noise for each condition. Each stock serves some runs.
_STOCKS, _STOCK_SAMPLES, _RUNS_PER_STOCK = 4, 40, 250
#: The runs on a real flow, and on real counts, which go through scVelo each time.
_REAL_RUNS, _COUNT_RUNS = 100, 20
#: Fewer deals than the package draws. A p-value is as valid with any number.
_DEALS = 200
_TESTS = ["Any share, adjusted", "Direction", "Speed"]
_BATCHES = [(2, 1, 1), (1, 2, 0), (0, 1, 2), (1, 1, 1)]

_ALIKE = {
    "4 and 4, on a ring": Experiment(hole=0.5),
    "4 and 4, uneven": Experiment(uneven=True),
    "8 and 4, uneven, the 4 on half of the disc": Experiment([(8, 4)], uneven=True, edge=0),
    "8 pairs, uneven": designs.pairs(uneven=True),
    "3 conditions in 4 incomplete batches, uneven": Experiment(
        _BATCHES, spread=0.5, uneven=True, cells=300
    ),
}
_DIFFERENT = {
    "Vortex halved; 4 and 4, uneven": Experiment(rotation=0.5, uneven=True),
    "Vortex slowed by 30%; 8 pairs": designs.pairs(rotation=0.7),
    "Flow reversed; 4 and 4, uneven": Experiment(speed=-1, uneven=True),
    "Flow halved; 4 and 4, uneven": Experiment(speed=0.5, uneven=True),
    "Flow quartered, noise doubled; 6 and 6, uneven": Experiment(
        [(6, 6)], speed=0.25, noise=0.6, uneven=True, cells=300
    ),
}
#: The blocks, and the factors on the treated samples' cells and on their velocity.
_DEALT = {
    "6 and 6": ([(6, 6)], 1, 1),
    "8 and 4 smaller": ([(8, 4)], 0.4, 1),
    "3 conditions in 4 incomplete batches": (_BATCHES, 0.4, 1),
    "6 pairs, one side's velocity halved": ([(1, 1)] * 6, 1, 0.5),
}


def _seeds(row, runs):
    return range(row * _SEED_STEP, row * _SEED_STEP + runs)


def _rates(pvalues):
    return [f"{rate:.1%}" for rate in np.mean(np.less_equal(pvalues, 0.05), axis=0)]


def _pvalues(products, probes, samples, rng):
    """Return the p-value of each of the `_TESTS`."""
    deals = samples.deals(rng)
    if len(deals) > 2 * _DEALS:
        deals = deals[[0, *1 + rng.choice(len(deals) - 1, _DEALS - 1, replace=False)]]
    return [
        shares.share_pvalues(products, samples, deals)[1].min(),
        overall.direction_pvalue(*probes, samples, deals),
        overall.speed_pvalue(*probes, samples, deals),
    ]


def _stock(experiment, seed):
    """Smooth the noise of control samples, that of treated ones, a vortex and a drift."""
    adata = experiment.draw(seed)
    svh.tl.decompose(adata)
    result, condition = Result(adata, "hodge"), adata.obs["condition"].cat.codes.to_numpy()
    region = shared_region(result.flow, result.points, condition, result.settings)
    many = replace(experiment, blocks=[(_STOCK_SAMPLES, _STOCK_SAMPLES)]).draw(seed)
    rng, parts = np.random.default_rng([seed, 1]), []
    for _, cells in sorted(
        many.obs.groupby("sample", observed=True).indices.items(), key=lambda item: item[1][0]
    ):
        points = many.obsm["X_umap"][cells]
        parts.append((points, planted.smoothed_noise(rng, points, 10)))
    points = parts[0][0]
    parts += [(points, turn(points)), (points, np.tile([designs.DRIFT, 0], (len(points), 1)))]
    points, vectors = (np.vstack(arrays) for arrays in zip(*parts, strict=True))
    sample = np.repeat(range(len(parts)), [len(part[0]) for part in parts])
    inside = region.grid.interpolation(points) @ region.level_set.ravel() < 0
    fields = SampleFields(region, points[inside], vectors[inside], sample[inside])
    return fields.products("galerkin"), *fields.probes()


def _mixture(experiment, samples, rng):
    """Draw the samples of a run, as weights on the fields of a stock."""
    n, treated = len(samples.block), samples.condition == 1
    noise = np.eye(2 * _STOCK_SAMPLES)[
        rng.permutation(_STOCK_SAMPLES)[:n] + _STOCK_SAMPLES * treated
    ]
    noise *= experiment.noise * rng.choice([-1, 1], (n, 1))
    flow, spread = rng.lognormal(0, designs.VARIATION, (n, 2)), experiment.spread
    flow[:, 0] *= rng.lognormal(-(spread**2) / 2, spread, len(experiment.blocks))[samples.block]
    flow[treated] *= experiment.speed * np.array([experiment.rotation, 1])
    return np.hstack([noise, flow])


def _planted_row(name, experiment, row):
    labels = [
        (condition, block)
        for block, counts in enumerate(experiment.blocks)
        for condition in np.repeat(range(len(counts)), counts)
    ]
    samples, pvalues, covered = Samples(*np.transpose(labels)), [], []
    for seed in _seeds(row, _STOCKS):
        (stock, vectors, cells), rng = _stock(experiment, seed), np.random.default_rng(seed)
        vectors, cells = vectors[:, ::5], cells[::5] / cells[::5].sum()  # For speed.
        for _ in range(_RUNS_PER_STOCK):
            weights = _mixture(experiment, samples, rng)
            products, probes = weights @ stock @ weights.T, np.tensordot(weights, vectors, 1)
            pvalues.append(_pvalues(products, (probes, cells), samples, rng))
            for condition in range(len(samples.sizes)):
                _, low, high = shares.estimate_shares(products, samples, condition)[:, -1]
                covered.append(low <= experiment.rotation_share(designs.NAMES[condition]) <= high)
    # The true share is known in closed form only on the whole disc or ring.
    return [name, *_rates(pvalues), f"{np.mean(covered):.1%}" if experiment.edge <= -1 else ""]


def false_alarms():
    """Tabulate how often conditions with one planted flow are said to differ."""
    rows = [_planted_row(*item, row) for row, item in enumerate(_ALIKE.items(), 1)]
    write_table("conditions", ["Samples", *_TESTS, "Interval covers"], rows)


def power():
    """Tabulate which tests find a planted difference, and how often."""
    rows = [_planted_row(*item, row) for row, item in enumerate(_DIFFERENT.items(), 11)]
    write_table("conditions_power", ["Difference; samples", *_TESTS, "Interval covers"], rows)


def _dealt_pvalues(result, seed, blocks, size, speed):
    """Deal the cells of one decomposition into samples, and test them."""
    designs.dealt(result.adata, seed, blocks, size)
    obs = result.adata.obs[result.inside]
    sample, condition, block = (
        obs[n].cat.codes.to_numpy() for n in ("sample", "condition", "block")
    )
    points, vectors = result.points[result.inside], result.vectors[result.inside]
    vectors = vectors * np.where(condition == 1, speed, 1)[:, None]
    region = shared_region(result.flow, points, condition, result.settings)
    shared = region.inside
    sample, samples = Samples.of_cells(sample[shared], condition[shared], block[shared])
    fields = SampleFields(region, points[shared], vectors[shared], sample)
    rng = np.random.default_rng(seed)
    return _pvalues(fields.products("galerkin"), fields.probes(), samples, rng)


def real_flows():
    """Tabulate the tests on real flows whose cells are dealt into samples."""
    rows = []
    for title, name, vkey in [
        ("Pancreas", "pancreas_models", "deterministic"),
        ("RPE1", "rpe1_fucci", "velocity"),
    ]:
        adata = real(name)
        svh.tl.decompose(adata, basis="umap", space="expression", vkey=vkey, layers=False)
        result = Result(adata, "hodge")
        for design, options in _DEALT.items():
            seeds = _seeds(21 + len(rows), _REAL_RUNS)
            pvalues = [_dealt_pvalues(result, seed, *options) for seed in seeds]
            rows.append([f"{title}; {design}", *_rates(pvalues)])
    write_table("conditions_real", ["Flow; samples", *_TESTS], rows)


def _compared(adata, **options):
    """Compare the conditions, and tell whether that warned of depth or of sizes."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", svh.HodgeWarning)
        svh.tl.compare(adata, "condition", sample_key="sample", **options)
    return any("can imitate" in str(warning.message) for warning in caught)


def real_counts():
    """Tabulate the tests on the pancreas's counts, with scVelo run on each sample apart."""
    counts = real("pancreas_counts")
    pooled = tissues.through_scvelo(counts)
    pooled = pooled[:, pooled.var["velocity_genes"]].copy()
    counts, rows = counts[:, pooled.var_names].copy(), []
    changes = {"None": (1, 1), "Half the depth": (0.5, 1), "40% of the cells": (1, 0.4)}
    for name, (depth, size) in changes.items():
        pvalues, ratios, warned = [], [], []
        for seed in _seeds(31 + len(rows), _COUNT_RUNS):
            designs.dealt(counts, seed, [(4, 4)], size)
            depths = np.where(counts.obs["condition"] == "treated", depth, 1)
            adata = designs.with_own_velocities(pooled, designs.thinned(counts, depths, seed))
            svh.tl.decompose(adata, space="expression", layers=False)
            warned.append(_compared(adata))
            tests = svh.get.comparison(adata, overall=True)
            pvalues.append([svh.get.comparison(adata)["pvalue_adj"].min(), *tests["pvalue"]])
            ratios.append(tests["effect"].iloc[1])
        rows.append([name, *_rates(pvalues), f"{np.mean(ratios):.2f}", f"{np.mean(warned):.0%}"])
    write_table("conditions_counts", ["Change", *_TESTS, "Mean speed ratio", "Warned"], rows)


if __name__ == "__main__":
    run({f.__name__: f for f in [false_alarms, power, real_flows, real_counts]})
