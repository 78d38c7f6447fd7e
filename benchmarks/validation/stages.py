"""Stages, removal to rest and their comparison, beside scanpy's scores and regression."""

import logging
from itertools import count

import numpy as np
import pandas as pd
import scanpy as sc

import scvhodge as svh
from benchmarks.common import real, run, write_table
from benchmarks.validation.cell_cycle import FLAWS, TENTH
from groundtruth import designs
from groundtruth.organ import markers, organ
from groundtruth.scores import pancreas_left, stage_recall, standing_apart, trend_change
from groundtruth.tissue import tissue
from groundtruth.tissues import in_two_batches, through_scvelo

#: The settings were chosen on seeds below this.
FIRST_SEED = 22_000
_THIRD = {"dividing": (1 / 3,) * 5, "depth": 2}
#: Each organ's settings. With "batches", its counts are thinned into two.
ORGANS = {
    "90%, 50% and 20% of three types divide": {},
    "The same with flaws": FLAWS,
    "A tenth of each type divides": TENTH,
    "A third of each, in two batches": _THIRD | {"batches": "integrated"},
    "The same, not integrated": _THIRD | {"batches": "apart"},
}
#: The treated organs' settings.
CHANGES = {
    "None": {},
    "Dividing share halved": {"dividing": (0.45, 0.25, 0.1, 0, 0)},
    "Speed halved": {"hours": 36},
    "Odds of G2M doubled": {"g2m_kept": 0.5},
}


def _with_cycles(adata, given="auto", **options):
    svh.tl.decompose(adata, space="expression", layers=False, **options)
    svh.tl.cycles(adata, markers=given)
    return adata


def _span(values):
    values = np.asarray(values, dtype=float)
    return f"{np.median(values):.2f} ({values.min():.2f} to {values.max():.2f})"


def _scanpy_calls(adata):
    """Score a copy as scanpy's users do, and return it."""
    scored = adata.copy()
    lists = {stage: scored.var_names.intersection(own) for stage, own in markers(adata).items()}
    sc.tl.score_genes_cell_cycle(scored, s_genes=lists["S"], g2m_genes=lists["G2M"])
    return scored


def _regressed(scored):
    return sc.pp.regress_out(scored, ["S_score", "G2M_score"], copy=True).X


def _organ_run(seed, batches=None, **settings):
    """Return one organ's scores. Without a cell cycle, its stages are missing and nothing goes."""
    counts, batch_key = organ(seed, **settings), "batch" if batches else None
    if batches == "integrated":  # The cells keep the places that they have without batches.
        counts.obsm["X_umap"] = through_scvelo(counts, "pca").obsm["X_pca"][:, :2].copy()
    counts = in_two_batches(counts, seed) if batches else counts
    adata = through_scvelo(counts, "umap" if seed % 10 == 0 else "pca")
    scored = _scanpy_calls(adata)
    obs = _with_cycles(adata, markers(counts), batch_key=batch_key).obs
    layers = {"regress_out": _regressed(scored), "mean": adata.X, "rest": adata.X}
    for to in ("mean", "rest") if len(svh.get.cycles(adata)) else ():
        svh.tl.remove_cycles(adata, layer="X", to=to)
        layers[to] = adata.layers["hodge_uncycled_X"]
    by = ["clusters", batch_key] if batch_key else ["clusters"]
    truth, ours = obs["true_stage"], obs["hodge_stage"]
    surplus = ((ours != "G0") * 1 - (truth != "G0"))[ours.notna()]
    error = surplus.groupby(obs["clusters"], observed=True).mean()
    scores = {
        "four": stage_recall(ours, truth),
        "three": stage_recall(*(x.astype(str).replace("G0", "G1") for x in (ours, truth))),
        "scanpy": stage_recall(scored.obs["phase"], truth.astype(str).replace("G0", "G1")),
        "share": error.abs().max() if ours.notna().any() else 1,
    }
    scores |= {name: max(standing_apart(adata, x, by).values()) for name, x in layers.items()}
    return scores, pd.DataFrame({"stated": obs["hodge_dividing"], "true": truth != "G0"})


def organs(runs=10):
    """Tabulate the stages, the probability of dividing, and what is left after removal."""
    stages, removal, cells, seeds = [], [], [], count(FIRST_SEED)
    for name, settings in ORGANS.items():
        found = [_organ_run(next(seeds), **settings) for _ in range(runs)]
        scores, own = zip(*found, strict=True)
        table, cells = pd.DataFrame(scores), [*cells, *own]
        stages.append([name, *(_span(table[c]) for c in ("four", "share", "three", "scanpy"))])
        removal.append([name, *(_span(table[c]) for c in ("rest", "mean", "regress_out"))])
        print(stages[-1], removal[-1], flush=True)
    header = ["Organ", "Recall of four", "Dividing share's error", "Recall of three", "scanpy's"]
    write_table("stages", header, stages)
    write_table("to_rest", ["Organ", '`to="rest"`', '`to="mean"`', "`regress_out`"], removal)

    cells = pd.concat(cells).dropna()
    bins = cells.groupby(pd.cut(cells["stated"], [-1, 0.1, 0.5, 0.9, 1]), observed=True)
    rows = [[f"{len(own):,}", *(f"{mean:.3f}" for mean in own.mean())] for _, own in bins]
    write_table("dividing", ["Cells", "Mean `hodge_dividing`", "Share that divides"], rows)


def others(runs=10):
    """Tabulate a tissue where nothing divides, a lineage's trends, the pancreas and RPE1."""
    ours, theirs, changes = [], [], []
    for seed in range(FIRST_SEED + 100, FIRST_SEED + 100 + runs):
        counts = organ(seed, dividing=(0,) * 5)
        adata = through_scvelo(counts, "pca")
        theirs.append(_scanpy_calls(adata).obs["phase"].isin(["S", "G2M"]).mean())
        ours.append(
            _with_cycles(adata, markers(counts)).obs["hodge_stage"].isin(["S", "G2M"]).mean()
        )
        adata = _with_cycles(through_scvelo(tissue(seed), "pca"))
        svh.tl.remove_cycles(adata, layer="X", to="rest")
        changes.append(trend_change(adata, adata.X, adata.layers["hodge_uncycled_X"]))
    rows = [["Nothing divides: share called S or G2M", _span(ours), _span(theirs)]]
    rows.append(["Early cells divide: change of lineage genes' trends", _span(changes), ""])

    adata, left = through_scvelo(real("pancreas_counts")), []
    for seed in range(FIRST_SEED, FIRST_SEED + 5):
        svh.tl.decompose(adata, space="expression", layers=False)
        svh.tl.cycles(adata, rng=seed)
        svh.tl.remove_cycles(adata, layer="X", to="rest")
        left.append(pancreas_left(adata, adata.layers["hodge_uncycled_X"]))
    left, regressed = pd.DataFrame(left), pancreas_left(adata, _regressed(adata))
    for name, before in pancreas_left(adata, adata.X).items():
        what = "the clusters' purity" if name == "purity" else f"R² of the {name} score"
        span = f"{left[name].min():.3f} to {left[name].max():.3f}"
        rows.append([f"Pancreas: {what}, from {before:.3f}", span, f"{regressed[name]:.3f}"])
    write_table("stages_others", ["", "scvhodge", "scanpy"], rows)


def fucci():
    """Tabulate the FUCCI position of each stage's cells, in ours and in scanpy's calls."""
    adata = _with_cycles(real("rpe1_fucci"))
    # All 33 genes are markers, the first four of S. They are centred, in place of control genes.
    obs, values = adata.obs, adata.layers["Ms"] - adata.layers["Ms"].mean(axis=0)
    s, g2m = values[:, :4].mean(axis=1), values[:, 4:].mean(axis=1)
    by_scanpy = np.select([np.maximum(s, g2m) < 0, g2m > s], ["G1", "G2M"], "S")
    rows = []
    for stage in ("G1", "S", "G2M"):
        row = [stage]
        for calls in (obs["hodge_stage"], by_scanpy):
            own = obs["fucci_position"][calls == stage]
            # The position is an angle: cells just past mitosis lie near 0, beside those near 1.
            mean = np.exp(2j * np.pi * own.to_numpy()).mean()
            row += [f"{len(own):,}", f"{np.angle(mean) / (2 * np.pi) % 1:.2f} ({abs(mean):.2f})"]
        rows.append(row)
    header = ["Stage", "Our cells", "Position", "scanpy's cells", "Position"]
    write_table("stages_fucci", header, rows)


def _compared(seed, settings):
    counts = designs.organ_samples(seed, **settings)
    adata = _with_cycles(through_scvelo(counts, "pca"), markers(counts))
    svh.tl.compare(adata, "condition", sample_key="sample")
    return svh.get.comparison(adata, cycles=True).query("cycle == '0'")


def conditions(runs=20):
    """Tabulate each test's ratios, and the runs with p ≤ 0.05."""
    rows, seeds, tests = [], count(FIRST_SEED + 200), ["cycling", "speed", "G1", "S", "G2M"]
    for name, settings in CHANGES.items():
        table = pd.concat([_compared(next(seeds), settings) for _ in range(runs)])
        found = (table["pvalue"] <= 0.05).groupby(table["test"]).sum()
        ratios = table.dropna(subset="effect").groupby("test")["effect"]
        rows.append([name, *(f"{_span(ratios.get_group(test))}; {found[test]}" for test in tests)])
        print(*rows[-1], flush=True)
    write_table("conditions_stages", [f"Change ({runs} runs)", *tests], rows)


if __name__ == "__main__":
    logging.getLogger("scvhodge").setLevel(logging.ERROR)  # Some runs here find no cycle.
    run({f.__name__: f for f in (organs, others, fucci, conditions)})
