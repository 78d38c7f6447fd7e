import anndata
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, decompose, unchanged
from scipy import sparse

import scvhodge as svh
from groundtruth import planted
from groundtruth.trees import count_ends, tree

SPACES = ["embedding", "expression"]
SHORT_BRANCH = pytest.mark.filterwarnings("ignore:A short branch")


def ends(adata, **options):
    svh.tl.endpoints(adata, **options)
    return sorted(adata.obs["hodge_terminal"].cat.categories)


def strip(speed, n=1500):
    """Cells on a strip from x = 0 to 10, which move along it at a speed that depends on x."""
    rng = np.random.default_rng(0)
    points = rng.uniform(0, [10, 1], (n, 2))
    vectors = np.outer(speed(points[:, 0]), [1, 0]) + 0.3 * planted.smoothed_noise(rng, points, 30)
    return decompose(planted.embedded(points, vectors, x=points[:, 0]))


def places(adata, kind):
    return sorted(adata.obs.groupby(f"hodge_{kind}", observed=True)["x"].mean())


@pytest.mark.filterwarnings("ignore::scvhodge.HodgeWarning")
@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize(
    "shape",
    [
        {"n_ends": 1},
        {"n_ends": 3},
        {"n_ends": 3, "ndim": 3},
        {"n_ends": 2, "rejoin": True},
        {"n_ends": 2, "cycle": True},
        {"n_ends": 2, "broken": "tear"},
        {"n_ends": 0, "cycle": True},
    ],
    ids=str,
)
def test_trees(shape, space):
    adata = tree(**shape, n_cells=1000, rng=1)
    svh.tl.decompose(adata, space=space, layers=False)
    svh.tl.endpoints(adata, groupby="branch")
    true_ends = list(adata.obs["end"].cat.categories)
    assert count_ends(adata, "end", true_ends) == (shape["n_ends"], 0, 0)
    if shape["n_ends"]:
        roots = adata.obs["hodge_root"].cat.categories.tolist()
        assert roots == ["cycle" if shape.get("cycle") else "0"]


@pytest.mark.filterwarnings("ignore:The genes do not support")
def test_a_short_branch_that_is_missed_is_the_next_candidate():
    adata = decompose(tree(4, ndim=3, n_cells=1000, rng=1), layers=False)
    assert ends(adata, groupby="end", n_terminal=4) == ["end 0", "end 1", "end 2", "end 3"]


def test_a_way_that_rejoins_is_listed_as_leading_on():
    adata = decompose(tree(1, rejoin=True, n_cells=1000), layers=False)
    with pytest.warns(svh.HodgeWarning, match="narrowly fails"):
        svh.tl.endpoints(adata, groupby="branch")
    best = svh.get.endpoints(adata, candidates=True).query("kind == 'candidate'").iloc[0]
    assert best["name"][0] in "12"
    assert best["verdict"] == "leads on"
    assert best["score"] > 1


@pytest.mark.parametrize(
    ("speed", "roots", "terminals"),
    [
        (lambda x: np.where(np.abs(x - 5) < 0.6, -1, 1), [0], [10]),
        (lambda x: x < 6, [0], [10]),
        (lambda x: np.tanh(3 * (4 - x)), [0, 10], [4]),
        (lambda x: np.tanh(3 * (x - 4)), [4], [0, 10]),
        pytest.param(lambda x: np.tanh(3 * (x - 1.5)), [1.5], [10], marks=SHORT_BRANCH),
    ],
    ids=["reversed halfway", "at rest late", "two roots", "root between", "first cells turn back"],
)
def test_strips(speed, roots, terminals):
    adata = strip(speed)
    svh.tl.endpoints(adata)
    assert places(adata, "root") == pytest.approx(roots, abs=0.6)
    assert places(adata, "terminal") == pytest.approx(terminals, abs=0.6)


@SHORT_BRANCH
@pytest.mark.parametrize("seed", range(4))
def test_sheared_and_noisy_forks_have_two_ends(seed):
    adata = decompose(planted.lineage(seed))
    assert len(ends(adata)) == 2
    assert adata.obs.dropna(subset="hodge_terminal")["time"].min() > 8


@pytest.mark.parametrize("inner", [0, 0.5])
def test_a_cycle_has_no_end_even_on_request(inner):
    adata = decompose(planted.cycle(0, 1000, inner, noise=1))
    assert ends(adata) == []
    assert set(svh.get.endpoints(adata, candidates=True)["verdict"]) == {"cycle"}
    with pytest.warns(svh.HodgeWarning, match="only 0 candidates"):
        assert ends(adata, n_terminal=1) == []
    with pytest.raises(svh.InputError, match="No end was found"):
        svh.tl.fates(adata)


@pytest.mark.filterwarnings("ignore:The embedding folds")
def test_a_cycle_that_drifts_more_than_it_turns_has_no_end():
    adata = decompose(tree(0, cycle=True, n_cells=600, rng=300), space="expression", layers=False)
    assert svh.get.energy(adata)["rotation"].item() < 0.4
    assert ends(adata) == []


def test_a_lineage_that_runs_into_a_cycle_has_a_root_and_no_end():
    rng = np.random.default_rng(0)
    ring, line = (
        2 * planted.annulus(rng, 700, 0.6)[0],
        rng.uniform([-9, -0.5], [-1.5, 0.5], (700, 2)),
    )
    points = np.vstack([line, ring])
    vectors = np.vstack([np.tile([1.0, 0], (700, 1)), ring[:, ::-1] * [-0.5, 0.5]])
    adata = decompose(planted.embedded(points, vectors, x=points[:, 0]))
    assert ends(adata) == []
    assert places(adata, "root") == pytest.approx([-9], abs=0.6)


@pytest.mark.filterwarnings("ignore::scvhodge.HodgeWarning")
@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize(
    ("name", "bases", "expected"),
    [
        ("dyngen_two_ends", ["umap", "tsne"], ["sC -> sEndC", "sD -> sEndD"]),
        ("sergio_three_ends", ["umap", "tsne"], ["3", "4", "5"]),
        ("gfcp_three_ends", ["umap", "tsne"], ["C", "D", "E"]),
        ("u2os_merfish", ["pca"], []),
    ],
)
def test_other_simulators_and_a_real_cycle(data, name, bases, expected, space):
    adata = anndata.read_h5ad(data / f"{name}.h5ad")
    for basis in bases:
        svh.tl.decompose(adata, basis=basis, space=space, layers=False)
        assert ends(adata, groupby="clusters" if expected else None) == expected


@pytest.mark.filterwarnings("ignore:.*narrowly fails to be an end. 'Epsilon")
def test_the_genes_show_the_four_ends_of_the_pancreas(pancreas):
    svh.tl.decompose(pancreas, layers=False)
    four = ["Alpha", "Beta", "Delta", "Epsilon"]
    assert {"Alpha", "Beta"} <= set(ends(pancreas, groupby="clusters")) <= set(four)
    assert ends(pancreas, groupby="clusters", n_terminal=4) == four
    assert pancreas.obs["hodge_root"].cat.categories.tolist() == ["Ductal"]
    assert ends(pancreas, groupby="clusters", n_terminal=1) == ["Beta"]


def test_the_shores_of_a_gap_are_neither_root_nor_end(gap):
    svh.tl.decompose(gap)
    assert set(ends(gap, groupby="clusters")) <= {"Alpha", "Beta", "Delta", "Epsilon"}
    assert gap.obs["hodge_root"].cat.categories.tolist() == ["Ductal"]


@pytest.mark.parametrize("kind", ["none", "noise", "sparse counts", "centred", "with NaN", "dask"])
def test_any_expression_gives_the_same_ends(simulation, kind):
    ms = simulation.layers["Ms"]
    svh.tl.decompose(simulation, layers=False)
    simulation.X = {
        "none": lambda: None,
        "noise": lambda: np.random.default_rng(0).poisson(1, ms.shape),
        "sparse counts": lambda: sparse.csr_matrix(simulation.layers["spliced"]),
        "centred": lambda: ms - ms.mean(axis=0),
        "with NaN": lambda: np.where(np.arange(200) % 7, ms, np.nan),
        "dask": lambda: pytest.importorskip("dask.array").from_array(ms, chunks=(700, 90)),
    }[kind]()
    for name in ("Ms", "spliced", "velocity"):
        del simulation.layers[name]
    assert ends(simulation, groupby="clusters") == ["Fate A", "Fate B"]
    novelty = svh.get.endpoints(simulation).query("kind == 'terminal'")["novelty"]
    assert novelty.isna().all() if kind in ("none", "noise") else (novelty > 0.2).all()


def test_a_neighbour_graph_of_other_cells_is_ignored(decomposed):
    near = np.random.default_rng(0).integers(2000, size=20_000)
    graph = np.ones(20_000), near, np.arange(0, 20_001, 10)
    decomposed.obsp["connectivities"] = sparse.csr_matrix(graph, shape=(2000, 2000))
    assert ends(decomposed, groupby="clusters") == ["Fate A", "Fate B"]


def test_many_cells_are_described_by_a_sample_whatever_their_order():
    rng, small = np.random.default_rng(0), tree(3, n_cells=1000, rng=1)
    cells = rng.integers(1000, size=30_000)
    points = small.obsm["X_layout"][cells] + rng.normal(0, 0.03, (30_000, 2))
    adata = planted.embedded(points, small.obsm["velocity_layout"][cells])
    adata.obs["end"] = small.obs["end"].to_numpy()[cells]
    assert ends(decompose(adata), groupby="end") == ["end 0", "end 1", "end 2"]
    shuffled = adata[rng.permutation(30_000)].copy()
    svh.tl.endpoints(shuffled, groupby="end")
    assert_same(shuffled.obs["hodge_terminal"][adata.obs_names], adata.obs["hodge_terminal"])


def test_groups_name_the_ends_and_do_not_move_them(decomposed):
    assert ends(decomposed) == ["terminal 0", "terminal 1"]
    codes = decomposed.obs["hodge_terminal"].cat.codes
    decomposed.obs["one"], decomposed.obs["unknown"] = 7, pd.Categorical([None] * 2000)
    assert ends(decomposed, groupby="one") == ["7_1", "7_2"]
    assert decomposed.obs["hodge_terminal"].cat.codes.equals(codes)
    assert ends(decomposed, groupby="unknown") == ["terminal 0", "terminal 1"]


def test_the_table_follows_the_columns(decomposed):
    with pytest.raises(svh.MissingKeyError, match=r"tl\.endpoints"):
        svh.get.endpoints(decomposed)
    svh.tl.endpoints(decomposed)
    table, terminal = svh.get.endpoints(decomposed), decomposed.obs["hodge_terminal"]
    assert table["verdict"].tolist() == ["cycle", "end", "end"]
    assert table["n_cells"][1:].tolist() == terminal.value_counts(sort=False).tolist()
    assert table["pseudotime"][1] > table["pseudotime"][2] > 0.8

    edited = terminal.cat.rename_categories(["mine", "cut"])
    edited[edited.index[edited == "cut"][:5]] = np.nan
    decomposed.obs["hodge_terminal"] = edited
    after = svh.get.endpoints(decomposed).set_index("name")
    assert after.loc["mine", "score"] == table["score"][1]
    assert after.loc["cut", ["verdict", "n_cells"]].tolist() == ["given", table["n_cells"][2] - 5]


@pytest.mark.parametrize("options", [{"n_terminal": 0}, {"n_terminal": 1.5}, {"groupby": "no"}])
def test_bad_arguments_are_refused(decomposed, options):
    with unchanged(decomposed), pytest.raises(svh.InputError, match=next(iter(options))):
        svh.tl.endpoints(decomposed, **options)
