from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from helpers import decompose

import scvhodge as svh
from groundtruth import designs, planted


def with_cycles(adata):
    svh.tl.cycles(decompose(adata, layers=False))
    return adata


@pytest.fixture(scope="module")
def experiment():
    """Six donors, whose treated cells cycle half as fast and two thirds as often."""
    runs = []
    for number in range(12):
        donor, treated = divmod(number, 2)
        speed = (0.5 if treated else 1) * 1.1 ** (donor - 3)
        run = svh.datasets.simulate(200, cycle_speed=speed, cycling=0.6 - 0.2 * treated, rng=number)
        run.obs["donor"], run.obs["condition"] = donor, designs.NAMES[treated]
        runs.append(run)
    return with_cycles(anndata.concat(runs, label="sample", index_unique="-"))


@pytest.fixture
def adata(experiment):
    return experiment.copy()


def compared(adata, **keys):
    svh.tl.compare(adata, "condition", **(keys or {"block_key": "donor"}))
    return svh.get.comparison(adata, cycles=True).set_index("test")


@pytest.mark.parametrize(("keys", "least"), [({}, 2 / 64), ({"sample_key": "sample"}, 2 / 924)])
def test_a_slower_and_rarer_cycle_is_found(adata, keys, least):
    table = compared(adata, **keys)
    assert table["effect"].to_dict() == pytest.approx({"speed": 0.5, "cycling": 2 / 3}, abs=0.06)
    assert table["pvalue"].tolist() == pytest.approx([least] * 2)
    rest = table[["cycle", "group", "reference", "n_samples", "note"]].to_numpy().tolist()
    assert rest == [["0", "treated", "control", 12, ""]] * 2


@pytest.mark.parametrize(
    ("removed", "note"),
    [(["unspliced"], "neighbour averages"), (["unspliced", "Mu"], "from the velocity")],
)
def test_without_counts_the_speed_says_where_it_is_from(adata, removed, note):
    for name in removed:
        del adata.layers[name]
    speed = compared(adata).loc["speed"]
    assert speed["effect"] == pytest.approx(0.5, abs=0.1)
    assert note in speed["note"]


@pytest.mark.parametrize(("spliced", "unspliced"), [("spliced", "unspliced"), ("Ms", "Mu")])
def test_reads_that_are_counted_as_unspliced_are_noted(adata, spliced, unspliced):
    """Averages that mix the conditions hide it, so they serve only where there are no counts."""
    is_treated = (adata.obs["condition"] == "treated").to_numpy()
    adata.layers[unspliced][is_treated] += 0.1 * adata.layers[spliced][is_treated]
    if spliced == "Ms":
        del adata.layers["unspliced"]
    with pytest.warns(svh.HodgeWarning) as caught:
        assert "counted differently" in compared(adata).loc["speed", "note"]
    assert any("counted as the other" in str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("ignore:The conditions' expression was normalized")
def test_cycles_of_samples_that_were_normalized_apart_need_batches(adata):
    for name in ("spliced", "unspliced", "Ms", "Mu", "velocity"):
        adata.layers[name][(adata.obs["condition"] == "treated").to_numpy()] *= 0.5
    with pytest.warns(svh.HodgeWarning, match="samples' column as `batch_key`"):
        assert all("batch_key" in note for note in compared(with_cycles(adata))["note"])
    svh.tl.cycles(decompose(adata, layers=False, batch_key="sample"))
    table = compared(adata)
    assert table["effect"].tolist() == pytest.approx([0.5, 2 / 3], abs=0.06)
    assert table["note"].tolist() == ["", ""]


def test_a_cycle_of_arrows_alone_in_three_conditions():
    adata = planted.cycle(0, 1500)
    adata.obs["sample"] = np.arange(1500) % 9
    adata.obs["condition"] = adata.obs["sample"] // 3
    adata.obsm["velocity_umap"] *= np.array([1, 0.5, 2])[adata.obs["condition"], None]
    speed = compared(with_cycles(adata), sample_key="sample").loc["speed"]
    assert speed["effect"] == pytest.approx(4, rel=0.05)
    assert speed[["group", "reference"]].tolist() == ["2", "1"]
    assert speed["pvalue"] < 0.01
    assert "from the arrows" in speed["note"]


def test_samples_without_cycling_cells_have_no_speed(adata):
    treated = adata.obs["condition"] == "treated"
    adata.obs.loc[treated & (adata.obs["donor"] == 0), "hodge_cycle"] = np.nan
    table = compared(adata)
    assert table["n_samples"].tolist() == [10, 12]
    assert "only 10 of 12 samples" in table.loc["speed", "note"]
    assert "too few samples" in table.loc["speed", "note"]

    adata.obs.loc[treated, "hodge_cycle"] = np.nan
    table = compared(adata)
    assert table.loc["speed", ["effect", "pvalue"]].isna().all()
    assert "no test" in table.loc["speed", "note"]
    assert table.loc["cycling", ["effect", "pvalue"]].tolist() == [0, 2 / 64]
    texts = [text.get_text() for text in svh.pl.comparison(adata, show=False)[0].texts]
    assert "Not measured" in texts


def test_without_samples_there_are_ratios_but_no_tests(adata):
    with pytest.warns(svh.HodgeWarning, match="no p-values"):
        table = compared(adata, sample_key=None)
    assert table["effect"].tolist() == pytest.approx([0.5, 2 / 3], abs=0.06)
    assert table["pvalue"].isna().all()


def test_cycles_may_be_found_after_the_comparison(adata):
    expected = compared(adata).reset_index()
    svh.tl.compare(decompose(adata, layers=False), "condition", block_key="donor")
    with pytest.raises(svh.MissingKeyError, match=r"Run `scvhodge\.tl\.cycles`"):
        svh.get.comparison(adata, cycles=True)
    svh.tl.cycles(adata)
    pd.testing.assert_frame_equal(svh.get.comparison(adata, cycles=True), expected, check_like=True)
    with pytest.raises(svh.InputError, match="one at a time"):
        svh.get.comparison(adata, cycles=True, overall=True)

    adata.obs["condition"] = adata.obs["condition"].to_numpy()[::-1]
    with pytest.raises(svh.StaleResultError, match=r"Run `scvhodge\.tl\.compare` again"):
        svh.get.comparison(adata, cycles=True)
    chart = svh.pl.comparison(adata, show=False)[0]
    assert any("compare again" in text.get_text() for text in chart.texts)


def test_the_tests_of_earlier_cycles_are_never_shown(adata):
    before = compared(adata)
    svh.tl.cycles(adata, search="embedding")
    after = svh.get.comparison(adata, cycles=True).set_index("test")
    assert after.loc["cycling", "effect"] != before.loc["cycling", "effect"]
    assert after["effect"].tolist() == compared(adata)["effect"].tolist()


def test_a_flow_without_cycles_has_an_empty_table(tmp_path):
    adata = designs.Experiment(cells=100).draw(0)
    adata.obsm["velocity_umap"] = np.ones((adata.n_obs, 2))
    svh.tl.compare(with_cycles(adata), "condition", sample_key="sample")
    adata.write_h5ad(tmp_path / "compared.h5ad")
    table = svh.get.comparison(anndata.read_h5ad(tmp_path / "compared.h5ad"), cycles=True)
    assert table.empty
    assert {"cycle", "test", "effect", "pvalue"} <= set(table)


def test_the_chart_has_a_point_for_each_sample(adata):
    table = compared(adata)
    for shown in (adata, adata[adata.obs["donor"] < 3]):
        chart, _ = svh.pl.comparison(shown, show=False)
        row = [label.get_text() for label in chart.get_yticklabels()].index("Cycle 0: speed")
        points = np.vstack([dots.get_offsets() for dots in chart.collections[:4]])
        speeds, shares = (points[np.round(points[:, 1]) == row + n, 0] for n in (1, 3))
        assert (len(speeds), speeds.max()) == (12, 1)
        assert speeds[6:].mean() / speeds[:6].mean() == pytest.approx(table["effect"]["speed"])
        cycling = adata.obs[adata.obs["hodge_in_domain"]].groupby("sample", observed=True)
        expected = cycling["hodge_cycle"].count() / cycling.size()
        assert sorted(shares) == pytest.approx(sorted(expected))


@pytest.mark.parametrize("name", ["format1", "format2"])
def test_the_cycles_of_earlier_releases_can_be_compared(name):
    adata = anndata.read_h5ad(Path(__file__).parents[1] / "data" / f"{name}.h5ad")
    table = svh.get.comparison(adata, cycles=True)
    assert table["test"].tolist() == ["speed", "cycling"] * len(svh.get.cycles(adata))
    assert table["effect"].between(0.2, 5).all()
