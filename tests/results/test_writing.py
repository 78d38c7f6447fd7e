import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from helpers import assert_same, contents, decompose, shares, unchanged
from histories import run_embedding, run_graph, warnings_ignored, with_graph

import scvhodge as svh
from scvhodge._results import writing
from scvhodge._results.writing import Update
from scvhodge._schema import keys

FOLLOW_UPS = [
    svh.tl.cycles,
    svh.tl.endpoints,
    svh.tl.rank_genes,
    partial(svh.tl.stability, n_resamples=2),
]


def test_copy_leaves_the_original():
    simulation = svh.datasets.simulate(900, depth=3)
    for tool in [svh.tl.decompose, *FOLLOW_UPS]:
        with unchanged(simulation):
            copy = tool(simulation, copy=True)
        assert tool(simulation) is None
        assert_same(contents(copy), contents(simulation))


def test_a_view_does_not_write_through(simulation):
    with unchanged(simulation):
        view = decompose(simulation[::2])
    assert "hodge" in view.uns


def test_a_mask_is_the_same_as_a_subset(simulation):
    keep = simulation.obs["keep"] = (simulation.obs["clusters"] != "Fate A").to_numpy()
    subset = decompose(simulation[keep].copy())
    for mask in (keep, "keep"):
        svh.tl.decompose(simulation, mask_obs=mask)
        np.testing.assert_allclose(shares(simulation), shares(subset), atol=1e-12)
        layer = simulation.layers["hodge_curly_gradient"]
        np.testing.assert_allclose(layer[keep], subset.layers["hodge_curly_gradient"], atol=1e-4)
        assert not layer[~keep].any()
        assert (simulation.obs["hodge_status"][~keep] == "masked").all()


def test_a_rerun_removes_its_own_and_nothing_else(simulation):
    simulation.obs["hodge_notes"] = "mine"
    simulation.obsm["hodge_total_mine"] = simulation.obsm["X_other"] = simulation.obsm["X_layout"]
    simulation.obsm["velocity_other"] = simulation.obsm["velocity_layout"]
    svh.tl.decompose(simulation, basis="layout", key_added="hodge_2")
    svh.tl.cycles(simulation, key="hodge_2")
    expected = svh.tl.decompose(simulation, basis="other", layers=False, copy=True)

    svh.tl.decompose(simulation, basis="layout")
    for tool in FOLLOW_UPS:
        tool(simulation)
    svh.tl.decompose(simulation, basis="other", layers=False)
    assert_same(contents(simulation), contents(expected))


def test_names_of_others_are_not_overwritten(decomposed):
    decomposed.obs["velocity_pseudotime"] = decomposed.obs["hodge_phase"] = 1.0
    decomposed.uns["notes"] = {"format": "free"}
    for call, message in [
        (lambda: svh.tl.decompose(decomposed, key_added="hodge_normal"), "result under 'hodge'"),
        (lambda: svh.tl.decompose(decomposed, key_added="velocity"), "velocity_pseudotime"),
        (lambda: svh.tl.decompose(decomposed, key_added="notes"), "did not write"),
        (lambda: svh.tl.cycles(decomposed), "hodge_phase"),
    ]:
        with unchanged(decomposed), pytest.raises(svh.InputError, match=message):
            call()


@pytest.mark.parametrize("after", [1, 12, 99])
def test_an_interrupt_while_writing_is_undone(small, monkeypatch, after):
    svh.tl.cycles(decompose(small))
    assign = writing._assign  # noqa: SLF001

    def interrupted(adata, new, stale):
        monkeypatch.undo()
        assign(adata, dict(list(new.items())[:after]), stale if after == 99 else [])
        raise KeyboardInterrupt

    monkeypatch.setattr(writing, "_assign", interrupted)
    with unchanged(small), pytest.raises(KeyboardInterrupt):
        svh.tl.decompose(small, bandwidth=0.4, layers=["total"])


GLOBAL_STATE = """
import sys, warnings, anndata, matplotlib as mpl, numpy as np, scipy.sparse, scvhodge as svh
mpl.use("agg")
def state():
    random = np.random.get_state()[1].tolist()
    return list(warnings.filters), dict(mpl.rcParams), random, np.geterr()
before = state()
points = np.random.default_rng(0).uniform(size=(500, 3))
graph = sum(scipy.sparse.eye(500, k=k, format="csr") * (0.6 + k / 10) for k in (-2, 1, 3))
adata = anndata.AnnData(points, obsm={"X_umap": np.sort(points, axis=0) + points / 9})
adata.uns["velocity_graph"] = graph
svh.tl.decompose(adata, resolution=56)
assert "pyamg" in sys.modules  # The grid is large enough for multigrid.
svh.pl.decomposition(adata, components=["total"], show=False)
energy = adata.uns["hodge"]["energy"]
svh.tl.decompose(adata, dims=[0, 1])
svh.tl.rank_genes(adata)
assert state() == before
print(energy, svh.get.ranked_genes(adata)["scores"].tolist())
"""


def test_runs_repeat_and_change_no_global_state(capsys):
    fresh = subprocess.run([sys.executable, "-c", GLOBAL_STATE], capture_output=True, text=True)
    assert fresh.returncode == 0, fresh.stderr
    with warnings_ignored():
        exec(GLOBAL_STATE, {})
    assert capsys.readouterr().out == fresh.stdout


def with_cycles_removed(adata):
    layers = dict.fromkeys([keys.uncycled(None), keys.uncycled("Ms")], adata.layers["velocity"])
    plane = {keys.CYCLE_PLANE: adata.obsm["X_layout"] + 1}
    obs, var = {"progress": adata.obs["true_time"]}, {"uncycled_genes": adata.var["kind"] != ""}
    Update("hodge", {"uncycled": {"n": 1}}, obs, plane, layers, var=var).apply(adata, copy=False)


@pytest.mark.parametrize("record_is_lost", [False, True])
def test_a_second_run_removes_what_the_cycles_left(decomposed, record_is_lost):
    before = contents(decomposed.copy())
    with_cycles_removed(decomposed)
    assert "X_hodge_cycle" in decomposed.obsm
    if record_is_lost:
        del decomposed.uns["hodge"]
    svh.tl.decompose(decomposed)
    assert_same(before, contents(decomposed))


def test_an_update_drops_entries_and_sections(decomposed):
    with_cycles_removed(decomposed)
    update = Update("hodge", {}, drop=[("layers", "uncycled")], drop_sections=["uncycled"])
    update.apply(decomposed, copy=False)
    record = decomposed.uns["hodge"]
    for names in (decomposed.layers, list(record["written"]["name"])):
        assert "hodge_uncycled" not in names
        assert "hodge_uncycled_Ms" in names
    assert "uncycled" not in record


def test_a_result_keeps_its_own_entry_if_it_is_computed_from_it(decomposed):
    with_cycles_removed(decomposed)
    svh.tl.decompose(decomposed, space="expression", basis="hodge_cycle", vkey="hodge_uncycled")
    svh.tl.stability(decomposed, n_resamples=2)
    with unchanged(decomposed), pytest.raises(svh.InputError, match="another `key_added`"):
        with_cycles_removed(decomposed)
    svh.tl.decompose(decomposed)
    assert "X_hodge_cycle" not in decomposed.obsm


@pytest.mark.filterwarnings("ignore::scvhodge.HodgeWarning")
@pytest.mark.parametrize("how", ["replaced", "not written again", "dropped by a tool"])
def test_scvelos_graph_and_arrows_go_with_their_layer(how):
    adata = with_graph()
    svh.tl.decompose(adata, space="expression", layers=["acyclic"])
    Update("hodge", {}, layers={"uncycled": adata.layers["velocity"]}).apply(adata, copy=False)
    for vkey in ("velocity", "hodge_acyclic", "hodge_uncycled"):
        run_embedding(run_graph(adata, vkey=vkey), vkey=vkey)

    def made_from(vkey):
        names = [*adata.uns, *adata.obsm, *adata.obsp, *adata.obs]
        return [name for name in names if name.startswith(vkey)]

    theirs = made_from("velocity")
    if how == "dropped by a tool":
        Update("hodge", {}, drop=[("layers", "uncycled")]).apply(adata, copy=False)
    else:
        svh.tl.decompose(adata, space="expression", layers=how == "replaced" and ["acyclic"])
    assert not made_from("hodge_uncycled")
    assert len(made_from("hodge_acyclic")) == (len(theirs) if how == "dropped by a tool" else 0)
    assert made_from("velocity") == theirs


@pytest.mark.parametrize("record_is_lost", [False, True])
def test_the_cycles_plane_is_no_default_basis(decomposed, record_is_lost):
    with_cycles_removed(decomposed)
    decomposed.obsm["velocity_hodge_cycle"] = decomposed.obsm.pop("velocity_layout")
    del decomposed.obsm["X_layout"]
    if record_is_lost:
        del decomposed.uns["hodge"]
    for space in ("embedding", "expression"):
        with pytest.raises(svh.MissingKeyError, match="Found no umap") as refusal:
            svh.tl.decompose(decomposed, space=space, key_added="other")
        assert "X_hodge_cycle" not in str(refusal.value)
