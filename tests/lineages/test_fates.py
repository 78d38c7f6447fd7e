from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from exchange import save
from helpers import assert_same, contents, decompose, unchanged

import scvhodge as svh
from groundtruth import planted
from groundtruth.trees import right_fates, tree
from scvhodge._inputs import files


@pytest.fixture
def fated(simulation):
    svh.tl.decompose(simulation, layers=False)
    svh.tl.endpoints(simulation, groupby="clusters")
    svh.tl.fates(simulation)
    return simulation


def strips(*boxes):
    """Rectangles of cells, each given by two corners, that all flow along x."""
    rng = np.random.default_rng(0)
    points = np.vstack([rng.uniform(low, high, (600, 2)) for low, high in boxes])
    return planted.embedded(points, np.tile([1.0, 0], (len(points), 1)), x=points[:, 0])


def test_an_even_fork_behind_a_cycle(fated):
    fates, obs = fated.obsm["hodge_fates"], fated.obs
    inside = obs["hodge_in_domain"]
    np.testing.assert_allclose(fates[inside].sum(axis=1), 1, atol=1e-12)
    assert (fates[inside] >= 0).all(axis=None)
    assert fates[~inside].isna().all(axis=None)
    assert (fates.loc[obs["hodge_terminal"] == "Fate A", "Fate A"] == 1).all()
    assert fates.loc[inside & (obs["clusters"] == "Cycling"), "Fate A"].between(0.35, 0.65).all()
    assert right_fates(fates, obs["clusters"].where(inside & (obs["true_time"] > 0.7))) > 0.99


@pytest.mark.filterwarnings("ignore::scvhodge.HodgeWarning")
@pytest.mark.parametrize("space", ["embedding", "expression"])
@pytest.mark.parametrize("shape", [{"ndim": 3}, {"broken": "tear"}], ids=str)
def test_trees(shape, space):
    adata = tree(3, **shape, n_cells=1000, rng=1)
    svh.tl.decompose(adata, space=space, layers=False)
    svh.tl.endpoints(adata, groupby="fate")
    svh.tl.fates(adata)
    assert right_fates(adata.obsm["hodge_fates"], adata.obs["end"]) > 0.97


def test_the_walk_crosses_gaps_that_the_flow_joins():
    adata = decompose(strips(([0, 0], [4, 1]), ([6, 0], [10, 1]), ([12, 0], [16, 1])))
    last, upper = adata.obs["x"] > 15.7, adata.obsm["X_umap"][:, 1] > 0.5
    svh.tl.fates(adata, terminal={"upper": last & upper, "lower": last & ~upper})
    first = adata.obs["hodge_in_domain"] & (adata.obs["x"] < 4)
    assert adata.obsm["hodge_fates"].loc[first, "upper"].between(0.3, 0.7).all()


def test_pieces_that_only_neighbours_join(data):
    adata = anndata.read_h5ad(data / "gfcp_three_ends.h5ad")
    decompose(adata, basis="tsne", layers=False)
    svh.tl.endpoints(adata, groupby="clusters")
    svh.tl.fates(adata)
    fates, clusters = adata.obsm["hodge_fates"], adata.obs["clusters"]
    assert right_fates(fates, clusters) > 0.97
    assert (fates[clusters == "A"].mean() > 0.1).all()


def test_cells_that_reach_no_end_are_counted():
    with pytest.warns(svh.HodgeWarning, match="cannot be compared"):
        adata = decompose(strips(([0, 0], [4, 1]), ([0, 3], [4, 4])))
    lower, inside = np.arange(1200) < 600, adata.obs["hodge_in_domain"]
    with pytest.warns(svh.HodgeWarning, match=f"^{(inside & ~lower).sum()} of .* no end"):
        svh.tl.fates(adata, terminal={"end": lower & (adata.obs["x"] > 3.8)})
    fates = adata.obsm["hodge_fates"]["end"]
    assert fates[~lower].isna().all()
    np.testing.assert_allclose(fates[lower & inside], 1)


@pytest.mark.filterwarnings("ignore:The genes do not support")
def test_a_branch_without_an_end_is_reported(fated):
    time = fated.obs["true_time"]
    early = {"pool": fated.obs["clusters"] == "Cycling", "stem": time.between(0.3, 0.31)}
    with pytest.warns(svh.HodgeWarning, match="against the flow"):
        svh.tl.fates(fated, terminal=early)
    # Even the whole way back, rounding does not spoil the walk: all late cells get one answer.
    late = fated.obsm["hodge_fates"].loc[time > 0.5, "stem"].dropna()
    assert 0.5 < late.min() < late.max() + 1e-9 < late.min() + 1e-3


def test_every_form_of_terminal_gives_the_same(fated):
    expected, found = fated.obsm["hodge_fates"], fated.obs["hodge_terminal"]
    masks = {name: found == name for name in found.cat.categories}
    fated.obs["objects"], fated.obs["strings"] = found.astype(object), found.astype(str)
    fated.obs["unused"] = found.cat.add_categories("nobody")
    forms = [
        *("objects", "strings", "unused"),
        masks,
        {name: mask[::-1] for name, mask in masks.items()},
        {name: mask.to_numpy() for name, mask in masks.items()},
        {name: fated.obs_names[mask] for name, mask in masks.items()},
        {name: set(fated.obs_names[mask]) for name, mask in masks.items()},
        {name: np.flatnonzero(mask).tolist() for name, mask in masks.items()},
    ]
    for terminal in forms:
        svh.tl.fates(fated, terminal=terminal)
        assert sorted(fated.obsm["hodge_fates"]) == sorted(expected)
        np.testing.assert_allclose(fated.obsm["hodge_fates"][expected.columns], expected, atol=1e-9)
    fated.obs["late"] = found.notna()
    svh.tl.fates(fated, terminal="late")
    assert list(fated.obsm["hodge_fates"]) == ["late"]


@pytest.mark.parametrize(
    ("terminal", "message"),
    [
        (None, r"tl\.endpoints"),
        ("nothing", "not a column"),
        ("true_time", "measurements"),
        (["cell_0", "stranger"], "stranger"),
        ({}, "names no end"),
        ({"a": []}, "'a' has no cell"),
        ({"a": ["cell_0", "stranger"]}, "stranger"),
        ({"a": [5000]}, "positions from 0 to 1999"),
        ({"a": [True, False]}, "one boolean for each cell"),
        ({"a": [0, 1], "b": [1, 2]}, "share cells"),
        ({1: [0], "1": [1]}, "repeats a name"),
    ],
)
def test_bad_ends_are_refused(simulation, terminal, message):
    svh.tl.decompose(simulation, layers=False)
    with unchanged(simulation), pytest.raises(svh.InputError, match=message):
        svh.tl.fates(simulation, terminal=terminal)


def test_new_ends_remove_the_fates_and_the_same_ends_keep_them(fated):
    svh.tl.rank_genes(fated, fate="Fate A")
    svh.tl.endpoints(fated, groupby="clusters")
    assert len(svh.get.ranked_genes(fated, fate="Fate A")) == 200
    with unchanged(fated), pytest.warns(svh.HodgeWarning, match="fates are removed"):
        copy = svh.tl.endpoints(fated, n_terminal=1, copy=True)
    assert "hodge_fates" not in copy.obsm
    with pytest.raises(svh.MissingKeyError, match=r"tl\.fates"):
        svh.get.ranked_genes(copy, fate="Fate A")
    svh.tl.decompose(fated, layers=False)
    assert "hodge_fates" not in fated.obsm


def test_fates_from_the_users_own_ends_outlive_new_found_ones(fated):
    fated.obs["mine"] = fated.obs["hodge_terminal"]
    svh.tl.fates(fated, terminal="mine")
    svh.tl.endpoints(fated, n_terminal=1)
    svh.tl.rank_genes(fated, fate="Fate A")
    fated.obs["mine"] = fated.obs["mine"].cat.rename_categories(
        {"Fate A": "Fate B", "Fate B": "Fate A"}
    )
    for call in (svh.tl.rank_genes, svh.get.ranked_genes):
        with pytest.raises(svh.StaleResultError, match="mine"):
            call(fated, fate="Fate A")


@pytest.mark.parametrize("suffix", [".h5ad", ".zarr"])
def test_saving_and_reordering(fated, tmp_path, suffix):
    svh.tl.rank_genes(fated, fate="Fate A")
    save(fated, tmp_path / f"result{suffix}")
    opened = files.read(tmp_path / f"result{suffix}")
    assert_same(contents(fated), contents(opened))
    opened = opened[::-1].copy()
    pd.testing.assert_frame_equal(svh.get.endpoints(opened), svh.get.endpoints(fated))
    assert_same(*(svh.get.ranked_genes(adata, fate="Fate A") for adata in (opened, fated)))
    svh.tl.fates(opened)
    np.testing.assert_allclose(
        opened.obsm["hodge_fates"][::-1], fated.obsm["hodge_fates"], atol=1e-9
    )


def test_the_ends_that_the_release_stored():
    adata = anndata.read_h5ad(Path(__file__).parents[1] / "data" / "format1.h5ad")
    table = svh.get.endpoints(adata, candidates=True).query("kind == 'terminal'")
    assert (
        table["n_cells"].tolist() == adata.obs["hodge_terminal"].value_counts(sort=False).tolist()
    )
    assert set(table["verdict"]) == {"given"}
    svh.tl.fates(adata)
    assert list(adata.obsm["hodge_fates"]) == table["name"].tolist()
    np.testing.assert_allclose(adata.obsm["hodge_fates"].dropna().sum(axis=1), 1)


def test_a_fates_genes_are_its_own_and_leave_other_rankings(fated):
    svh.tl.rank_genes(fated, component="gradient")
    gradient = svh.get.ranked_genes(fated, component="gradient")
    for fate in ("Fate A", "Fate B"):
        svh.tl.rank_genes(fated, fate=fate)
    for fate, parity in (("Fate A", 0), ("Fate B", 1)):
        best = svh.get.ranked_genes(fated, fate=fate)[:20]
        assert set(best["names"]) == {f"fate_{i}" for i in range(parity, 40, 2)}
        assert (best["direction"] == 1).all()
    assert_same(svh.get.ranked_genes(fated, component="gradient"), gradient)
    with pytest.raises(svh.MissingKeyError, match="Fate A"):
        svh.tl.rank_genes(fated, fate="Fate C")
    with pytest.raises(svh.InputError, match="without a component or a group"):
        svh.tl.rank_genes(fated, fate="Fate A", groupby="clusters")


def test_the_genes_of_the_only_fate_follow_pseudotime(fated):
    svh.tl.fates(fated, terminal={"all": fated.obs["hodge_terminal"].notna()})
    svh.tl.rank_genes(fated, fate="all")
    best = svh.get.ranked_genes(fated, fate="all").iloc[0]
    values = pd.Series(
        fated.layers["Ms"][:, fated.var_names.get_loc(best["names"])], index=fated.obs_names
    )
    assert best["scores"] == pytest.approx(values.corr(fated.obs["hodge_pseudotime"]), abs=1e-4)


def test_the_pancreas_fates_have_their_markers(pancreas):
    svh.tl.decompose(pancreas, layers=False)
    svh.tl.endpoints(pancreas, groupby="clusters", n_terminal=4)
    svh.tl.fates(pancreas)
    for fate, marker in {"Alpha": "Gcg", "Beta": "Ins2", "Delta": "Sst", "Epsilon": "Ghrl"}.items():
        svh.tl.rank_genes(pancreas, fate=fate)
        assert marker in svh.get.ranked_genes(pancreas, fate=fate)["names"][:20].tolist()


@pytest.mark.parametrize("step", [1, 8], ids=["whole", "scattered"])
def test_a_cluster_as_an_end_takes_no_more_progenitors_than_a_tip(fated, step):
    obs = fated.obs
    cluster = obs.index[(obs["clusters"] == "Fate B") & obs["hodge_in_domain"]][::step]
    svh.tl.fates(fated, terminal={"A": obs["hodge_terminal"] == "Fate A", "B": cluster})
    fates = fated.obsm["hodge_fates"]
    assert fates.loc[obs["clusters"] == "Cycling", "A"].mean() == pytest.approx(0.5, abs=0.15)
    assert (fates.loc[cluster, "B"] == 1).all()


@pytest.mark.filterwarnings("ignore:.*cannot be compared")
def test_an_unrelated_lineage_leaves_a_fates_genes_alone():
    own, other = (svh.datasets.simulate(700, cycling=0, rng=rng) for rng in (0, 1))
    other = other[:, ::-1].copy()
    other.var_names, other.obs["clusters"] = own.var_names, "Other"
    other.obsm["X_layout"][:, 1] += 12
    both = decompose(anndata.concat([own, other], index_unique="-"), layers=False)
    svh.tl.endpoints(both, groupby="clusters")
    svh.tl.fates(both)
    svh.tl.rank_genes(both, fate="Fate A")
    best = svh.get.ranked_genes(both, fate="Fate A")["names"][:20]
    assert set(best) == {f"fate_{i}" for i in range(0, 40, 2)}
