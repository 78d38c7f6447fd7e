import warnings

import anndata
import dask.array
import numpy as np
import pytest
from exchange import save
from helpers import unchanged
from matplotlib.colors import to_hex
from pl.artists import cell_colours, cell_values, dots, legend_colours
from scipy import sparse

import scvhodge as svh


@pytest.fixture(scope="module")
def _fated():
    adata = svh.datasets.simulate(1500, depth=3)[:, ::4].copy()
    svh.tl.decompose(adata, layers=False)
    svh.tl.cycles(adata)
    svh.tl.endpoints(adata, groupby="clusters")
    svh.tl.fates(adata)
    svh.tl.rank_genes(adata, fate="Fate A")
    return adata


@pytest.fixture
def fated(_fated):
    return _fated.copy()


def curves(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_ends_and_roots_are_marked_and_named(fated):
    fated.uns["hodge_terminal_colors"] = {"Fate A": "red", "Fate B": "blue"}
    with unchanged(fated):
        ax = svh.pl.endpoints(fated, show=False)
    assert {text.get_text() for text in ax.texts} == {"Cycling (root)", "Fate A", "Fate B"}
    is_end = (fated.obs["hodge_terminal"] == "Fate A").to_numpy()
    np.testing.assert_array_equal(cell_colours(ax, fated) == "#ff0000", is_end)
    stars = [line.get_xydata()[0].tolist() for line in ax.lines if line.get_marker() == "*"]
    assert np.median(fated.obsm["X_layout"][is_end], axis=0).tolist() in stars
    trends = svh.pl.trends(fated, "cycle_0", show=False)
    assert legend_colours(trends) == {"Fate A": "#ff0000", "Fate B": "#0000ff"}
    assert len(legend_colours(svh.pl.endpoints(fated, color="clusters", show=False))) == 4


def test_each_fate_has_a_panel_from_0_to_1(fated):
    clusters, *panels = svh.pl.fates(fated, color="clusters", show=False)
    assert (clusters.get_title(), len(panels)) == ("clusters", 2)
    for ax in panels:
        np.testing.assert_array_equal(
            cell_values(ax, fated), fated.obsm["hodge_fates"][ax.get_title()]
        )
        assert dots(ax).get_clim() == (0, 1)
    with pytest.raises(svh.MissingKeyError, match="no fate 'Beta'"):
        svh.pl.fates(fated, fate="Beta")


def test_plots_name_the_tool_that_has_not_run(cells):
    with pytest.raises(svh.MissingKeyError, match=r"tl\.endpoints` first"):
        svh.pl.endpoints(cells)
    with pytest.raises(svh.MissingKeyError, match=r"tl\.fates` first"):
        svh.pl.fates(cells)
    with pytest.raises(svh.MissingKeyError, match=r"tl\.fates` first"):
        svh.pl.trends(cells, "cycle_0", fate="Fate A")


def test_a_fates_gene_rises_on_its_own_curve(fated):
    time = fated.obs["hodge_progress"].fillna(0).to_numpy()
    fated.X[:, 0] = (fated.obs["clusters"] == "Fate A") * time
    drawn = curves(svh.pl.trends(fated, "cycle_0", layer="X", show=False))
    assert drawn["Fate A"][-1, 1] == pytest.approx(drawn["Fate A"][-1, 0], abs=0.03)
    assert drawn["Fate B"][-1, 1] == pytest.approx(0, abs=0.03)
    ax = svh.pl.trends(fated, "cycle_0", groups="Fate B", palette=["red"], show=False)
    assert [(line.get_label(), to_hex(line.get_color())) for line in ax.lines] == [
        ("Fate B", "#ff0000")
    ]


def test_one_curve_without_fates_and_phase_for_a_cycle(cells):
    cells.X[:, 0] = np.nan_to_num(np.cos(cells.obs["hodge_phase"] - 2))
    cells.X[:, 1] = np.nan_to_num(cells.obs["hodge_pseudotime"])
    (wave,) = curves(svh.pl.trends(cells, "cycle_0", cycle=0, layer="X", show=False)).values()
    assert wave[np.nanargmax(wave[:, 1]), 0] == pytest.approx(2, abs=0.1)
    (line,) = curves(svh.pl.trends(cells, "cycle_5", layer="X", show=False)).values()
    np.testing.assert_allclose(line[:, 1], line[:, 0], atol=0.01)
    cycling = cells[cells.obs["hodge_cycle"].notna()]
    assert svh.pl.trends(cycling, "cycle_0", show=False).get_xlabel() == "Phase"
    with pytest.raises(svh.MissingKeyError, match="no cycle 3"):
        svh.pl.trends(cells, "cycle_0", cycle=3)
    with pytest.raises(svh.InputError, match="only one of them"):
        svh.pl.trends(cells, "cycle_0", cycle=0, along="pseudotime")
    with pytest.raises(svh.MissingKeyError, match="Did you mean 'cycle_0'"):
        svh.pl.trends(cells, "Cycle_0")
    cells.var_names = ["Tbce", "Tbce", *cells.var_names[2:]]
    with pytest.raises(svh.InputError, match="2 genes are called 'Tbce'"):
        svh.pl.trends(cells, "Tbce")


@pytest.mark.parametrize("kind", ["sparse", "dask", "backed"])
def test_trends_of_any_kind_of_matrix(fated, kind, tmp_path):
    def drawn(adata):
        axes = svh.pl.trends(adata, ["cycle_8", "cycle_0"], layer="X", show=False)
        return [curves(ax)["Fate A"] for ax in axes]

    expected = drawn(fated)
    fated.X = dask.array.from_array(fated.X, 400) if kind == "dask" else sparse.csc_matrix(fated.X)
    if kind == "backed":
        save(fated, tmp_path / "cells.h5ad")
        fated = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    np.testing.assert_array_equal(drawn(fated), expected)


def test_the_heatmap_of_a_fate(fated):
    top = svh.get.ranked_genes(fated, fate="Fate A")["names"][:2].tolist()
    fated.var["symbol"] = fated.var_names.str.upper()
    ax = svh.pl.genes(fated, fate="Fate A", n_genes=2, gene_symbols="symbol", show=False)
    assert {label.get_text() for label in ax.get_yticklabels()} == {name.upper() for name in top}
    assert (ax.images[0].get_array()[:, -1] > 0.9).all()


def test_the_heatmap_leaves_out_a_repeated_symbol(cells):
    cells.var_names = ["Tbce", "Tbce", *cells.var_names[2:]]
    with warnings.catch_warnings(action="ignore"):
        svh.tl.rank_genes(cells)
    with pytest.warns(svh.HodgeWarning, match="Tbce"):
        ax = svh.pl.genes(cells, n_genes=40, show=False)
    assert {label.get_text() for label in ax.get_yticklabels()} == set(cells.var_names[2:])


def test_a_subset_keeps_its_fates(fated):
    subset = fated[fated.obs["clusters"] != "Fate B"][::2]
    ax = svh.pl.fates(subset, fate="Fate A", show=False)
    np.testing.assert_array_equal(cell_values(ax, subset), subset.obsm["hodge_fates"]["Fate A"])
    assert svh.pl.endpoints(subset, show=False).get_title() == "1 root, 1 end in this subset"
    assert svh.pl.genes(subset, fate="Fate A", show=False).get_title() == "Fate A: top genes"
    with pytest.warns(svh.HodgeWarning, match="Too few of these cells head for Fate B"):
        ax = svh.pl.trends(fated[fated.obs["hodge_terminal"] == "Fate A"], "cycle_0", show=False)
    assert list(curves(ax)) == ["Fate A"]
    renamed = subset.copy()
    renamed.obs["hodge_terminal"] = renamed.obs["hodge_terminal"].cat.rename_categories(["Other"])
    with pytest.raises(svh.StaleResultError, match="have changed"):
        svh.pl.fates(renamed)


def test_the_table_has_the_curves_of_a_gene_or_a_score(fated):
    table = svh.get.trends(fated, ["fate_0", "true_time"])
    axes = svh.pl.trends(fated, ["fate_0", "true_time"], show=False)
    assert [ax.get_xlabel() for ax in axes] == ["Progress"] * 2
    for ax in axes:
        own = table[(table["gene"] == ax.get_title()) & (table["fate"] == "Fate B")]
        np.testing.assert_array_equal(own[["progress", "value"]], curves(ax)["Fate B"])
    assert own["value"].iloc[[0, -1]].tolist() == pytest.approx([0, 1], abs=0.05)
    assert "phase" in svh.get.trends(fated, "cycle_0", cycle=0)
    with pytest.raises(svh.InputError, match="holds labels"):
        svh.get.trends(fated, "clusters")


@pytest.mark.parametrize("options", [{}, {"fate": "Fate A"}, {"along": "phase"}], ids=str)
def test_each_condition_has_its_own_curves(fated, options):
    treated = np.arange(fated.n_obs) % 2
    fated.obs["dose"], fated.obs["score"] = np.where(treated, "high", "low"), 1.0 + 2 * treated
    table = svh.get.trends(fated, "score", groupby="dose", **options)
    np.testing.assert_allclose(table["value"], np.where(table["group"] == "high", 3, 1))
    lines = svh.pl.trends(fated, "score", groupby="dose", show=False, **options).lines
    looks = {(to_hex(line.get_color()), line.get_linestyle()) for line in lines}
    assert len(looks) == len(lines) == (2 if options else 4)


def test_a_curve_has_its_own_clusters_colour_or_that_of_none(fated):
    fated.uns["clusters_colors"] = fated.uns["halves_colors"] = ["C0", "C1", "C2", "C3"]
    fated.obs["halves"] = np.where(fated.obs["true_time"] > 0.5, "late", "early")

    def colours(color):
        lines = svh.pl.trends(fated, "fate_0", color=color, show=False).lines
        return {line.get_label(): to_hex(line.get_color()) for line in lines}

    assert colours("clusters") == {"Fate A": to_hex("C2"), "Fate B": to_hex("C3")}
    assert len(set(colours("halves").values()) - {to_hex("C0"), to_hex("C1")}) == 2
