"""Stages, removal to rest and arrests, in an organ from counts through scVelo."""

import warnings

import anndata
import numpy as np
import pandas as pd
import pytest
from helpers import decompose_folded, unchanged
from matplotlib.collections import LineCollection

import scvhodge as svh
from groundtruth import designs
from groundtruth.organ import markers
from groundtruth.scores import stage_recall, standing_apart
from groundtruth.tissues import in_two_batches, pulsed_types, through_scvelo
from scvhodge import cli

STAGES = ["G1", "S", "G2M"]
BORDERS = ["g1_start", "s_start", "g2m_start"]


@pytest.fixture(scope="module")
def _organ():
    """Eight samples in two batches. The treated divide half as often, and are held in G2M."""
    counts = designs.organ_samples(3, 300, g2m_kept=0.1, dividing=(0.45, 0.25, 0.1, 0, 0))
    adata = through_scvelo(in_two_batches(counts, 3), "pca")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", svh.HodgeWarning)  # A PCA folds and parts the cells.
        decompose_folded(adata, batch_key="batch")
    svh.tl.cycles(adata, markers=markers(adata))
    return adata


@pytest.fixture
def organ(_organ):
    return _organ.copy()


@pytest.mark.filterwarnings("ignore::scvhodge.HodgeWarning")
def test_g1_stays_in_the_cycle_where_normalizing_passes_the_phase_on():
    adata = decompose_folded(through_scvelo(pulsed_types(0), "pca"))
    svh.tl.cycles(adata, markers={"S": adata.var_names[:15], "G2M": adata.var_names[30:45]})
    is_right = (adata.obs["hodge_dividing"] > 0.5) == adata.obs["divides"]
    assert is_right.groupby(adata.obs["divides"], observed=True).mean().min() > 0.95


@pytest.mark.filterwarnings("ignore::scvhodge.HodgeWarning")
def test_the_resting_cells_of_a_type_that_mostly_divides_stay_at_rest():
    counts = designs.organ_samples(20239, dividing=(0.45, 0.25, 0.1, 0, 0))
    adata = decompose_folded(through_scvelo(counts, "pca"))
    svh.tl.cycles(adata, markers=markers(adata), search="genes")
    assert (adata.obs["hodge_dividing"][adata.obs["true_stage"] == "G0"] > 0.5).mean() < 0.01


def test_stages_and_dividing_shares_are_right(organ):
    obs = organ.obs
    assert stage_recall(obs["hodge_stage"], obs["true_stage"]) > 0.85
    divides, table = obs["true_stage"] != "G0", svh.get.stages(organ, groupby="clusters")
    truth = divides.groupby(obs["clusters"], observed=True).mean()
    np.testing.assert_allclose(1 - table["G0"], truth, atol=0.03)
    np.testing.assert_allclose(table[["G0", *STAGES]].sum(axis=1), 1)
    assert table["n_cells"].sum() == svh.get.stages(organ)["n_cells"].item()
    assert ((obs["hodge_dividing"] - divides) ** 2).mean() < 0.02


def test_the_columns_agree_with_each_other(organ):
    obs = organ.obs
    assert obs["hodge_stage"].cat.categories.tolist() == ["G0", *STAGES]
    for column in ("hodge_stage", "hodge_dividing"):
        assert obs[column].notna().equals(obs["hodge_in_domain"])
    assert obs["hodge_stage"].isin(STAGES).equals(obs["hodge_dividing"] > 0.5)
    assert obs["hodge_stage"].isin(STAGES).equals(obs["hodge_phase"].notna())


def test_mitosis_is_phase_zero_and_moves_no_stage(organ):
    before = organ.obs["hodge_stage"]
    svh.tl.cycles(organ, markers=markers(organ), origin="mitosis")
    obs, borders = organ.obs, svh.get.cycles(organ)[BORDERS].iloc[0]
    assert obs["hodge_stage"].equals(before)
    assert borders["g1_start"] == 0
    by_borders = pd.cut(obs["hodge_phase"], [*borders, 2 * np.pi], right=False, labels=STAGES)
    assert by_borders.dropna().tolist() == before[before.isin(STAGES)].tolist()
    offset = np.nanmean(np.exp(1j * (obs["hodge_phase"] - obs["true_phase"]).to_numpy()))
    assert abs(np.angle(offset)) < np.pi / 4


def test_a_column_named_mitosis_goes_first(tube):
    tube.obs["mitosis"] = tube.obs["true_phase"]
    svh.tl.cycles(tube, origin="mitosis")
    assert np.nanmean(np.cos(tube.obs["hodge_phase"] - tube.obs["true_phase"])) > 0.9


def test_without_a_cell_cycle_no_cell_has_a_stage(tube):
    phase = tube.obs["hodge_phase"]
    with pytest.warns(svh.HodgeWarning, match="No cycle is known to be the cell cycle"):
        svh.tl.cycles(tube, origin="mitosis")
    assert tube.obs["hodge_phase"].equals(phase)
    assert tube.obs[["hodge_stage", "hodge_dividing"]].isna().all(axis=None)
    assert svh.get.cycles(tube)[BORDERS].isna().all(axis=None)
    with pytest.warns(svh.HodgeWarning, match="No cell cycle was confirmed"):
        table = svh.get.stages(tube)
    assert table["n_cells"].item() == 0
    assert table[STAGES].isna().all(axis=None)
    with pytest.warns(svh.HodgeWarning, match="No cell cycle was confirmed"):
        assert "No cell cycle" in svh.pl.stages(tube, show=False).texts[0].get_text()


def test_a_subset_has_its_own_shares(organ):
    whole = svh.get.stages(organ, groupby="clusters").loc["B"]
    subset = organ[organ.obs["clusters"] == "B"]
    assert svh.get.stages(subset).iloc[0].tolist() == pytest.approx(whole.tolist())
    resting = organ[organ.obs["hodge_stage"] == "G0"].copy()
    assert svh.get.stages(resting)[["G0", *STAGES]].iloc[0].tolist() == [1, 0, 0, 0]


def test_stages_follow_fucci(rpe1):
    svh.tl.cycles(decompose_folded(rpe1))
    turn = np.exp(2j * np.pi * rpe1.obs["fucci_position"])
    means = [turn[rpe1.obs["hodge_stage"] == stage].mean() for stage in STAGES]
    assert np.diff(np.angle(means) % (2 * np.pi)).min() > 1


def test_plots_show_the_stages(organ):
    table, ax = (
        svh.get.stages(organ, groupby="sample"),
        svh.pl.stages(organ, groupby="sample", show=False),
    )
    widths = [[bar.get_width() for bar in bars] for bars in ax.containers]
    np.testing.assert_allclose(widths, table[[*STAGES, "G0"]].T)
    trend = svh.pl.trends(organ, organ.var_names[0], cycle=0, show=False)
    bar = svh.pl.cycles(organ, show=False).figure.axes[-1]
    plane = svh.pl.cycles(organ, plane=True, show=False)[0]
    for marked in (trend, bar, plane):
        assert [text.get_text() for text in marked.texts] == STAGES
    starts = [lines.get_segments()[0][0, 0] for lines in trend.findobj(LineCollection)]
    assert starts == svh.get.cycles(organ)[BORDERS].iloc[0].tolist()


def test_the_command_prints_the_stages(data, tmp_path, capsys):
    flags = f"-o {tmp_path / 'out.h5ad'} --cycles --space expression --layers none"
    cli.main(["run", str(data / "rpe1_fucci.h5ad"), *flags.split()])
    share = svh.get.stages(anndata.read_h5ad(tmp_path / "out.h5ad"))["G2M"].item()
    assert ["G2M", f"{share:.1%}"] in [
        line.split() for line in capsys.readouterr().out.splitlines()
    ]


def test_dividing_cells_rejoin_their_type_in_each_batch(organ):
    apart = {}
    for to in ("mean", "rest"):
        svh.tl.remove_cycles(organ, layer="X", to=to)
        apart[to] = standing_apart(organ, organ.layers["hodge_uncycled_X"], ["clusters", "batch"])
    assert min(apart["mean"].values()) > 0.95
    assert np.mean(list(apart["rest"].values())) < 0.6
    is_changed = (organ.layers["hodge_uncycled_X"] != organ.X).any(axis=1)
    assert is_changed.tolist() == organ.obs["hodge_phase"].notna().tolist()


def test_no_batch_keeps_a_wave(organ):
    """A gene is four times as high in one batch, so one wave for both would fit neither."""
    is_high = (organ.obs["batch"] == 1).to_numpy()
    organ.layers["scaled"] = organ.layers["spliced"] * np.where(is_high, 4, 1)[:, None]
    svh.tl.remove_cycles(organ, layer="scaled")
    for batch in (is_high, ~is_high):
        cells = organ[batch & organ.obs["true_phase"].notna(), organ.var["kind"] == "cycle"]
        turn = np.exp(1j * cells.obs["true_phase"].to_numpy())
        before, after = (
            np.linalg.norm((turn - turn.mean()) @ cells.layers[name])
            for name in ("scaled", "hodge_uncycled_scaled")
        )
        assert after < 0.25 * before


def test_a_wrong_target_is_refused(tube):
    with unchanged(tube), pytest.raises(svh.InputError, match="rest"):
        svh.tl.remove_cycles(tube, to="G0")


def test_an_arrest_shows(organ):
    svh.tl.compare(organ, "condition", sample_key="sample")
    table = svh.get.comparison(organ, cycles=True).set_index("test")
    assert table.index.tolist() == ["speed", "cycling", *STAGES]
    calls = organ.obs.query("hodge_stage in @STAGES")
    shares = (
        (calls["hodge_stage"] == "G2M")
        .groupby([calls["condition"], calls["sample"]], observed=True)
        .mean()
    )
    ratio = shares["treated"].mean() / shares["control"].mean()
    assert table.loc["G2M", "effect"] == pytest.approx(ratio)
    assert ratio > 2
    assert table.loc["cycling", "effect"] == pytest.approx(0.6, abs=0.1)
    assert table.loc[["cycling", "G2M"], "pvalue"].max() < 0.05
    rows = [label.get_text() for label in svh.pl.comparison(organ, show=False)[0].get_yticklabels()]
    assert "G2M among them" in rows
