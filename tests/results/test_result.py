import numpy as np
import pandas as pd
import pytest
from histories import warnings_ignored

import scvhodge as svh

READERS = [svh.get.energy, svh.tl.cycles, svh.tl.rank_genes, svh.tl.stability, svh.pl.decomposition]


def moved(adata):
    adata.obsm["X_layout"] = adata.obsm["X_layout"][:, ::-1]
    return adata


def without_embedding(adata):
    del adata.obsm["X_layout"]
    return adata


def without_columns(adata):
    adata.obs = adata.obs[["clusters"]]
    return adata


@pytest.mark.parametrize(
    "change", [lambda a: a[:1500].copy(), moved, without_embedding, without_columns]
)
def test_a_result_of_other_cells_is_stale(decomposed, change):
    adata = change(decomposed)
    is_subset = adata.n_obs < decomposed.n_obs  # Which can be plotted.
    for reader in READERS[:-1] if is_subset else READERS:
        with pytest.raises(svh.StaleResultError, match=r"tl\.decompose` again"):
            reader(adata)


def test_a_new_velocity_is_stale_only_for_tools_that_read_it(decomposed):
    decomposed.obsm["velocity_layout"] *= -1
    with pytest.warns(svh.HodgeWarning, match="earlier velocity"):
        assert len(svh.get.energy(decomposed)) == 1
    with warnings_ignored(), pytest.raises(svh.StaleResultError, match="velocity has changed"):
        svh.tl.cycles(decomposed)


def test_reordered_cells_and_genes_give_the_same_answers(decomposed):
    rng = np.random.default_rng(0)
    other = decomposed[rng.permutation(2000), rng.permutation(200)].copy()
    for adata in (decomposed, other):
        svh.tl.cycles(adata)
        svh.tl.rank_genes(adata)
    pd.testing.assert_frame_equal(
        *(svh.get.energy(a, groupby="clusters") for a in (decomposed, other))
    )
    pd.testing.assert_frame_equal(*(svh.get.ranked_genes(a)[:50] for a in (decomposed, other)))
    phases = other.obs["hodge_phase"][decomposed.obs_names]
    np.testing.assert_allclose(phases, decomposed.obs["hodge_phase"], atol=1e-4)  # Sums in float32.


def test_dropped_genes_leave_the_ranking(decomposed):
    svh.tl.rank_genes(decomposed)
    whole = svh.get.ranked_genes(decomposed)["names"].tolist()
    subset = decomposed[:, whole[5:]].copy()
    assert svh.get.ranked_genes(subset)["names"].tolist() == whole[5:]
    drawn = svh.pl.genes(subset, n_genes=3, show=False).get_yticklabels()
    assert {label.get_text() for label in drawn} == set(whole[5:8])


def test_missing_steps_are_named(simulation):
    for reader in READERS:
        with pytest.raises(svh.MissingKeyError, match=r"tl\.decompose` first"):
            reader(simulation)
    svh.tl.decompose(simulation, key_added="mine")
    with pytest.raises(svh.MissingKeyError, match="one of: mine"):
        svh.get.energy(simulation)
    for name, tool in {
        "cycles": "cycles",
        "comparison": "compare",
        "stability": "stability",
    }.items():
        for module in (svh.get, svh.pl):
            with pytest.raises(svh.MissingKeyError, match=rf"tl\.{tool}` first"):
                getattr(module, name)(simulation, key="mine")


def test_a_newer_format_is_refused(decomposed):
    decomposed.uns["hodge"]["format"] = 5
    for reader in [*READERS, svh.tl.decompose]:
        with pytest.raises(svh.InputError, match=r"format 5, newer.*Upgrade"):
            reader(decomposed)
