import anndata
import numpy as np
import pandas as pd
import pytest

import scvhodge as svh
from groundtruth.scores import PROLIFERATION, agreement
from scvhodge._genes.ranking import gene_change
from scvhodge._results.result import Result


@pytest.fixture(scope="module")
def _with_cycles():
    adata = svh.tl.decompose(svh.datasets.simulate(1200), layers=False, copy=True)
    return svh.tl.cycles(adata, copy=True)


@pytest.fixture
def decomposed(_with_cycles):
    """With the cycles stored, a ranking need not search for them."""
    return _with_cycles.copy()


def ranked(adata, component, **options):
    svh.tl.rank_genes(adata, component=component, **options)
    return svh.get.ranked_genes(adata, component=component).set_index("names")


def test_pancreas(pancreas):
    svh.tl.decompose(pancreas, layers=False)
    assert len(PROLIFERATION & set(ranked(pancreas, "rotation").index[:20])) >= 10
    gradient = ranked(pancreas, "gradient")
    assert len(PROLIFERATION & set(gradient.index[:20])) <= 1
    assert gradient.loc[["Ins1", "Ins2"], "direction"].tolist() == [1, 1]


def test_simulated_genes_are_recovered(decomposed):
    rotation = ranked(decomposed, "rotation").join(decomposed.var)
    assert (rotation["kind"][:40] == "cycle").mean() >= 0.9
    assert rotation["scores"].is_monotonic_decreasing
    assert agreement(rotation["peak_phase"], rotation["true_peak_phase"]) > 0.97
    gradient = ranked(decomposed, "gradient").join(decomposed.var)[:100]
    assert gradient["kind"].isin(["lineage", "fate"]).mean() >= 0.9
    assert (gradient["direction"] == gradient["true_direction"]).mean() >= 0.9


def test_peak_phases_are_on_the_stored_phase(decomposed):
    table = ranked(decomposed, "rotation")[:10]
    members = decomposed[decomposed.obs["hodge_phase"].notna()]
    values = members[:, table.index].layers["Ms"]
    peaks = np.exp(1j * members.obs["hodge_phase"].to_numpy()) @ (values - values.mean(axis=0))
    assert np.abs(np.angle(peaks / np.exp(1j * table["peak_phase"].to_numpy()))).max() < 0.6


def test_each_fate_has_its_own_genes(decomposed):
    svh.tl.rank_genes(decomposed, component="gradient", groupby="clusters")
    for fate, parity in (("Fate A", 0), ("Fate B", 1)):
        names = svh.get.ranked_genes(decomposed, component="gradient", group=fate)["names"][:20]
        own = [int(name[5:]) % 2 == parity for name in names if name.startswith("fate")]
        assert len(own) >= 10
        assert all(own)
    with pytest.raises(svh.MissingKeyError, match="Fate A"):
        svh.get.ranked_genes(decomposed, component="gradient", group="Fate C")
    with pytest.raises(svh.MissingKeyError, match="rank_genes"):
        svh.get.ranked_genes(decomposed, component="rotation")


def test_sizes_are_those_of_the_layers_stored_or_not(decomposed):
    with_layers = svh.tl.decompose(decomposed, layers=["rotation"], copy=True)
    table = ranked(decomposed, "rotation")
    pd.testing.assert_frame_equal(table, ranked(with_layers, "rotation"))
    inside = with_layers[with_layers.obs["hodge_in_domain"], table.index]
    size = np.sqrt((inside.layers["hodge_rotation"] ** 2).mean(axis=0)) / inside.layers["Ms"].std(0)
    np.testing.assert_allclose(table["size"] / table["size"].max(), size / size.max(), atol=1e-4)


def test_constant_and_unknown_genes_come_last(decomposed):
    decomposed.layers["Ms"][:, :2] = [7.3, np.nan]
    table = ranked(decomposed, "rotation")
    assert set(table.index[-2:]) == {"cycle_0", "cycle_1"}
    assert table["scores"][-2:].tolist() == [0, 0]


def test_sizes_in_expression_space_do_not_depend_on_the_picture(simulation):
    tables = []
    for stretch in ([1, 1], [300, 300]):
        simulation.obsm["X_other"] = simulation.obsm["X_layout"] * stretch
        svh.tl.decompose(simulation, basis="other", space="expression", layers=False)
        tables.append(ranked(simulation, "gradient"))
    np.testing.assert_allclose(tables[1]["size"][tables[0].index], tables[0]["size"], atol=0.01)
    assert simulation.var.loc[tables[0].index[:50], "kind"].isin(["lineage", "fate"]).all()


def test_speed_is_measured_in_the_metric(simulation):
    svh.tl.decompose(simulation, space="expression", layers=False)
    result = Result(simulation, "hodge")
    flow, points, sampler = result.flow, result.points, result.sampler
    total = sampler @ flow.field("total")
    # The first coordinate is a gene whose rate is known: the vector's own first entry.
    change = gene_change(points[:, :1], flow, points, result.inside, "total", [result.inside])
    rate = np.sqrt(np.mean(total[:, 0] ** 2)) / points[result.inside, 0].std()
    bandwidth = flow.bandwidth * np.sqrt(np.linalg.eigvalsh(flow.metric(sampler)).mean())
    speed = np.sqrt(np.mean(flow.dot(total, total, sampler)))
    assert change.size.item() == pytest.approx(rate * bandwidth / speed, rel=0.02)


def test_dropped_genes_are_left_out_and_renamed_ones_reported(decomposed):
    names = ranked(decomposed, "rotation").index
    fewer = decomposed[:, names[:0:-1]].copy()
    assert svh.get.ranked_genes(fewer)["names"].tolist() == names[1:].tolist()
    fewer.var_names = [*fewer.var_names[:-2], "New1", "New2"]
    with pytest.warns(svh.HodgeWarning, match="2 of 199 genes, such as 'New1'"):
        assert svh.get.ranked_genes(fewer)["names"].tolist() == names[3:].tolist()
    fewer.var_names = [f"Symbol{i}" for i in range(199)]
    with pytest.raises(svh.StaleResultError, match="renamed"):
        svh.get.ranked_genes(fewer)


@pytest.mark.filterwarnings("ignore:.*names are not unique")
def test_repeated_names_are_reported(decomposed):
    decomposed.var_names = ["Tbce", "Tbce", *decomposed.var_names[2:]]
    svh.tl.rank_genes(decomposed)
    with pytest.warns(svh.HodgeWarning, match="'Tbce', stand for several"):
        assert len(svh.get.ranked_genes(decomposed)) == 200
    one_dropped = decomposed[:, 1:].copy()
    decomposed.var_names_make_unique()
    for adata in (one_dropped, decomposed):
        with pytest.warns(svh.HodgeWarning, match="'Tbce'.* left out"):
            assert set(svh.get.ranked_genes(adata)["names"]) == set(decomposed.var_names[2:])


@pytest.mark.filterwarnings("ignore:(?!.*scvhodge)")
def test_a_lazy_object_without_names_is_refused(decomposed, tmp_path):
    pytest.importorskip("xarray")
    svh.tl.rank_genes(decomposed)
    decomposed.write_h5ad(tmp_path / "ranked.h5ad")
    lazy = anndata.experimental.read_lazy(tmp_path / "ranked.h5ad", load_annotation_index=False)
    with pytest.raises(svh.StaleResultError, match="load_annotation_index"):
        svh.get.ranked_genes(lazy)
