import numpy as np
import pandas as pd
import pytest
from helpers import decompose, unchanged
from scipy.special import expit

import scvhodge as svh
from groundtruth import planted
from scvhodge._lineages.stored import patches as stored_patches


@pytest.fixture
def fork():
    return svh.datasets.simulate(1000, cycling=0)


def names(adata, kind):
    return sorted(adata.obs[f"hodge_{kind}"].cat.categories)


def test_a_root_that_the_velocity_agrees_with_changes_no_end(fork):
    first = decompose(fork, layers=False).obs["true_time"].nsmallest(20).index
    fork.obs["start"] = fork.obs_names.isin(first)
    forms = {"start": "start", "mine": {"mine": first}, "Progenitor": first[10]}
    for name, root in [*forms.items(), ("Progenitor", "Progenitor")]:
        svh.tl.endpoints(fork, groupby="clusters", root=root)
        assert (names(fork, "root"), names(fork, "terminal")) == ([name], ["Fate A", "Fate B"])
        assert fork.obs["hodge_progress"].corr(fork.obs["true_time"]) > 0.97
    assert svh.get.endpoints(fork)["verdict"].tolist() == ["given", "end", "end"]


def test_ends_progress_and_fates_follow_the_root_against_the_velocity(fork):
    fork.obsm["velocity_layout"] *= -1
    pseudotime = decompose(fork, layers=False).obs["hodge_pseudotime"].copy()
    with pytest.warns(svh.HodgeWarning, match="disagrees with `root`"):
        svh.tl.endpoints(fork, groupby="clusters", root="Progenitor")
    assert names(fork, "terminal") == ["Fate A", "Fate B"]
    assert svh.get.endpoints(fork)["evidence"].tolist()[1:] == ["supported"] * 2
    assert fork.obs["hodge_progress"].corr(fork.obs["true_time"]) > 0.97
    pd.testing.assert_series_equal(fork.obs["hodge_pseudotime"], pseudotime)
    svh.tl.fates(fork)
    chance = fork.obsm["hodge_fates"]["Fate A"].groupby(fork.obs["clusters"], observed=True).mean()
    assert chance.tolist() == pytest.approx([0.5, 1, 0], abs=0.15)
    svh.tl.rank_genes(fork, fate="Fate A")
    best = svh.get.ranked_genes(fork, fate="Fate A")[:15]
    assert best["names"].str.startswith("fate").all()
    assert (best["direction"] == 1).all()


def test_another_root_removes_the_fates(fork):
    svh.tl.endpoints(decompose(fork, layers=False), root="Progenitor")
    svh.tl.fates(fork, terminal={"clusters": ["Fate A", "Fate B"]})
    svh.tl.endpoints(fork, root="Progenitor")
    assert "hodge_fates" in fork.obsm
    with pytest.warns(svh.HodgeWarning, match="root has changed"):
        svh.tl.endpoints(fork)
    assert "hodge_fates" not in fork.obsm


@pytest.mark.parametrize("root", ["nobody", {}, {"a": []}, [10**6]])
def test_bad_roots_are_refused(fork, root):
    decompose(fork, layers=False)
    with unchanged(fork), pytest.raises(svh.InputError, match="root"):
        svh.tl.endpoints(fork, root=root)


def two_ways(source=None):
    """The flow leaves x = 0 both ways, and genes show that cells leave from `source`."""
    rng = np.random.default_rng(0)
    x, y = rng.uniform(-2.2, 10, 2000), rng.normal(0, 0.35, 2000)
    vectors = np.outer(np.tanh(2 * x), [1, 0]) + rng.normal(0, 0.3, (2000, 2))
    adata = planted.embedded(np.column_stack([x, y]), vectors, x=x)
    if source is not None:
        where, sign = rng.uniform(-2.2, 10, 300), rng.choice([-1, 1], 300)
        adata = type(adata)(np.zeros((2000, 300)), adata.obs, obsm=dict(adata.obsm))
        for name, place in (("Ms", x), ("Mu", x + 0.2 * np.tanh(2 * (x - source)))):
            level = 0.2 + expit(sign * (place[:, None] - where) / 0.3)
            adata.layers[name] = rng.poisson(100 * level) / 20
    return decompose(adata, layers=False)


def end_places(adata):
    svh.tl.endpoints(adata)
    return sorted(adata.obs.groupby("hodge_terminal", observed=True)["x"].mean())


def test_a_short_branch_is_taken_or_named_or_refuted():
    assert end_places(two_ways(source=0)) == pytest.approx([-2, 10], abs=0.5)
    assert end_places(two_ways(source=-5)) == pytest.approx([10], abs=0.5)
    with pytest.warns(svh.HodgeWarning, match="short branch.*candidate 0"):
        assert end_places(two_ways()) == pytest.approx([10], abs=0.5)


def test_a_stored_cycle_is_no_end_unless_its_cells_also_differentiate(fork, monkeypatch):
    svh.tl.cycles(decompose(fork, layers=False))

    def ends_if_all_cycle_with(phase):
        stored = np.zeros(fork.n_obs, dtype=int), np.asarray(phase)
        monkeypatch.setattr(stored_patches, "phases", lambda result: stored)
        svh.tl.endpoints(fork, groupby="clusters")
        return names(fork, "terminal")

    across = np.random.default_rng(0).uniform(0, 2 * np.pi, fork.n_obs)
    assert ends_if_all_cycle_with(across) == ["Fate A", "Fate B"]
    assert svh.get.endpoints(fork)["verdict"][0] == "cycle"
    side = np.where(fork.obs["clusters"] == "Fate A", 1, -1)
    assert ends_if_all_cycle_with(np.pi * side * fork.obs["true_time"] % (2 * np.pi)) == []
    del fork.layers["Mu"], fork.layers["unspliced"], fork.layers["velocity"]
    assert ends_if_all_cycle_with(across) == []
