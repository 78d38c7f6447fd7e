"""Cycles that the embedding hides, and that only the genes show."""

import anndata
import dask.array as da
import numpy as np
import pytest
from helpers import ON_DISK, decompose, decompose_folded, keep_layers, layers_on_disk, unchanged
from scipy import sparse

import scvhodge as svh
from groundtruth.scores import agreement
from scvhodge._cycles import sample

KINETIC = ("spliced", "unspliced", "Ms", "Mu")


def search(adata, **options):
    svh.tl.cycles(decompose_folded(adata), **options)
    return svh.get.cycles(adata)


def assert_right(adata, phase=0.95):
    truth, ours = adata.obs["true_phase"].notna(), adata.obs["hodge_cycle"].notna()
    assert len(svh.get.cycles(adata)) == 1
    assert min(truth[ours].mean(), ours[truth].mean()) > 0.9
    assert agreement(adata.obs["hodge_phase"], adata.obs["true_phase"]) > phase


def test_a_hidden_cycle_has_its_cells_phase_genes_and_lead(tube):
    assert_right(tube)
    (cycle,) = svh.get.cycles(tube).itertuples()
    assert (cycle.found_in, cycle.pvalue < 0.01) == ("genes", True)
    assert 40 <= cycle.n_genes <= 42
    # tan(lead) = ω / γ, with 1.1 turns in unit time and γ from 10 to 16.
    assert cycle.lead == pytest.approx(np.arctan(2 * np.pi * 1.1 / 13), abs=0.08)
    x, y = tube.obsm["X_hodge_cycle"].T
    np.testing.assert_allclose(np.exp(1j * np.arctan2(y, x)), np.exp(1j * tube.obs["hodge_phase"]))


def test_the_embedding_alone_misses_it(tube):
    assert search(tube, search="embedding").empty
    assert np.isnan(tube.obsm["X_hodge_cycle"]).all()


def test_it_is_found_in_the_embeddings_space_too(tube):
    svh.tl.cycles(decompose(tube, layers=False))
    assert_right(tube)


def test_a_cycle_that_both_searches_find_is_listed_once(decomposed):
    svh.tl.cycles(decomposed)
    assert svh.get.cycles(decomposed)["found_in"].tolist() == ["both"]
    svh.tl.cycles(decomposed, search="genes")
    assert svh.get.cycles(decomposed, candidates=True)["found_in"].eq("genes").all()


def test_a_velocity_with_wrong_rates_serves_without_unspliced_rna(tube):
    wrong = np.random.default_rng(0).uniform(0, 40, tube.n_vars)
    keep_layers(
        tube,
        {
            "Ms": tube.layers["Ms"],
            "velocity": tube.layers["velocity"] - wrong * tube.layers["Ms"],
        },
    )
    search(tube, search="genes")
    assert_right(tube, phase=0.9)


def test_dynamos_names_serve(tube):
    names = {"Ms": "M_s", "Mu": "M_u", "velocity": "velocity_S"}
    keep_layers(tube, {new: tube.layers[old] for old, new in names.items()})
    assert search(tube)["lead"].item() < 0.8  # A velocity would lead by a quarter turn.


@pytest.mark.parametrize("seed", range(3))
def test_shuffled_unspliced_rna_shows_no_cycle_whatever_the_counts_say(tube, seed):
    tube.layers["Mu"] = np.random.default_rng(seed).permutation(tube.layers["Mu"])
    assert search(tube).empty


@pytest.mark.parametrize("kind", ["csr", "csc", "dask"])
def test_any_kind_of_matrix_gives_the_same_phases(tube, kind):
    expected = tube.obs["hodge_phase"].to_numpy()
    convert = {"csr": sparse.csr_matrix, "csc": sparse.csc_matrix}.get(kind)
    for name in KINETIC:
        layer = tube.layers[name]
        tube.layers[name] = convert(layer) if convert else da.from_array(layer, (400, 150))
    svh.tl.cycles(tube, search="genes")
    assert agreement(tube.obs["hodge_phase"], expected) > 0.999


@pytest.mark.parametrize("kind", ON_DISK)
def test_layers_on_disk_give_the_same_phases(tube, kind, tmp_path):
    expected = tube.obs["hodge_phase"].to_numpy()
    with layers_on_disk(tube, kind, tmp_path) as read:
        svh.tl.cycles(tube, search="genes")
    assert read >= set(KINETIC)
    assert agreement(tube.obs["hodge_phase"], expected) > 0.999


def test_a_sample_with_batches_is_read_from_disk(tube, monkeypatch, tmp_path):
    monkeypatch.setattr(sample, "_MAX_CELLS", 700)
    tube.obs["batch"] = np.arange(tube.n_obs) % 2
    with layers_on_disk(tube, "h5 dense", tmp_path):
        svh.tl.cycles(decompose_folded(tube, batch_key="batch"), origin="cycle_0")
    assert_right(tube)


def test_a_backed_object_gives_the_same_phases(tube, tmp_path):
    tube.write_h5ad(tmp_path / "cells.h5ad")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    svh.tl.cycles(backed)
    assert agreement(backed.obs["hodge_phase"], tube.obs["hodge_phase"]) > 0.999


def test_the_order_of_cells_and_genes_plays_no_part(tube):
    shuffled = tube[::-1, ::-1].copy()
    svh.tl.cycles(shuffled)
    assert agreement(shuffled.obs["hodge_phase"][::-1], tube.obs["hodge_phase"]) > 0.995


def test_genes_and_entries_that_are_nan_or_constant_are_borne(tube):
    for name in KINETIC:
        tube.layers[name][:, [0, 50]] = np.nan
        tube.layers[name][:, 150] = 0
        tube.layers[name][::97, [1, 60]] = np.nan
    with pytest.warns(svh.HodgeWarning, match="NaN"):
        search(tube)
    assert_right(tube)


@pytest.mark.parametrize("lazy", [False, True])
def test_cells_beyond_the_sample_get_their_phase_too(tube, monkeypatch, lazy):
    monkeypatch.setattr(sample, "_MAX_CELLS", 700)
    for name in KINETIC if lazy else ():
        tube.layers[name] = da.from_array(tube.layers[name], (400, 150))
    svh.tl.cycles(tube, search="genes")
    assert_right(tube)


def test_batches_do_not_part_a_cycle(tube):
    tube.obs["batch"] = np.arange(tube.n_obs) % 2 == 0
    factors = np.random.default_rng(0).lognormal(0, 0.6, tube.n_vars).astype(np.float32)
    for name in (*KINETIC, "velocity"):
        tube.layers[name][tube.obs["batch"]] *= factors
    svh.tl.cycles(decompose_folded(tube, batch_key="batch"))
    assert_right(tube)


def test_too_few_genes_are_refused_only_on_request(decomposed):
    few = decomposed[:, :20].copy()
    with unchanged(few), pytest.raises(svh.InputError, match="30 genes"):
        svh.tl.cycles(few, search="genes")
    svh.tl.cycles(few)
    assert svh.get.cycles(few)["found_in"].tolist() == ["embedding"]
    with pytest.raises(svh.InputError, match="Unknown search"):
        svh.tl.cycles(few, search="both")


def test_genes_overrule_arrows_that_they_do_not_follow():
    adata = svh.datasets.simulate(1500, cycle_speed=1e-6, rng=2)
    adata.obsm["velocity_layout"] = svh.datasets.simulate(1500, rng=2).obsm["velocity_layout"]
    svh.tl.cycles(decompose(adata, layers=False), search="embedding")
    assert len(svh.get.cycles(adata)) == 1
    svh.tl.cycles(adata)
    assert svh.get.cycles(adata).empty
    assert "the genes do not go round" in svh.get.cycles(adata, candidates=True)["failed"].tolist()


def test_arrows_that_run_backwards_do_not_turn_the_phase(simulation):
    simulation.obsm["velocity_layout"] *= -1
    svh.tl.cycles(decompose(simulation, layers=False))
    assert svh.get.cycles(simulation)["found_in"].tolist() == ["genes"]
    assert agreement(simulation.obs["hodge_phase"], simulation.obs["true_phase"]) > 0.95


@pytest.mark.parametrize(("turn", "way"), [(2 * np.pi, 1), (1, 1), (360, 1), (2 * np.pi, -1)])
def test_an_origin_that_is_an_angle_is_taken_as_one(tube, turn, way):
    tube.obs["position"] = (way * (tube.obs["true_phase"] - 1) / (2 * np.pi) % 1) * turn
    if way > 0:
        svh.tl.cycles(tube, origin="position", search="genes")
    else:
        with pytest.warns(svh.HodgeWarning, match="against the flow"):
            svh.tl.cycles(tube, origin="position", search="genes")
    gap = np.nanmean(np.exp(1j * (tube.obs["hodge_phase"] - tube.obs["true_phase"] + 1)))
    assert abs(np.angle(gap)) < 0.1


def test_a_score_from_0_to_1_is_no_angle(tube):
    tube.obs["score"] = (1 + np.cos(tube.obs["true_phase"] - 2)) / 2
    svh.tl.cycles(tube, origin="score", search="genes")
    gap = np.nanmean(np.exp(1j * (tube.obs["hodge_phase"] - tube.obs["true_phase"] + 2)))
    assert abs(np.angle(gap)) < 0.15


def test_its_genes_are_ranked_with_their_peaks(tube):
    with pytest.raises(svh.MissingKeyError, match="rank_genes"):
        svh.get.ranked_genes(tube, cycle="0")
    tube.obs["start"] = np.cos(tube.obs["true_phase"])
    svh.tl.cycles(tube, origin="start", search="genes")
    svh.tl.rank_genes(tube, cycle=0)
    best = svh.get.ranked_genes(tube, cycle="0").set_index("names")[:40]
    assert (tube.var.loc[best.index, "kind"] == "cycle").all()
    assert best["periodic"].all()
    errors = np.exp(1j * (best["peak_phase"] - tube.var.loc[best.index, "true_peak_phase"]))
    assert np.abs(np.angle(errors)).max() < 0.35
    for options in ({"cycle": 1}, {"cycle": True}, {"cycle": 0, "groupby": "clusters"}):
        with pytest.raises(svh.InputError):
            svh.tl.rank_genes(tube, **options)


def test_it_persists_in_halves_of_the_cells(tube):
    svh.tl.stability(tube, n_resamples=3)
    summary = svh.get.stability(tube, summary=True)
    assert summary.loc[["cycle 0", "cycles"], "persistence"].tolist() == [1, 1]


def test_stability_tests_the_stored_cycles_and_no_others(tube):
    svh.tl.cycles(tube, search="embedding")
    tube.uns["hodge"]["cycles"]["search"] = "auto"  # As if that search had missed the cycle.
    svh.tl.stability(tube, n_resamples=2)
    assert svh.get.stability(tube, summary=True).loc["cycles", "value"] == 0


@pytest.mark.parametrize("gene", ["cycle_0", "cycle_17"])
def test_the_origin_peaks_at_zero_in_both_rankings(tube, gene):
    svh.tl.cycles(tube, origin=gene, search="genes")
    for options in ({"cycle": 0}, {}):
        svh.tl.rank_genes(tube, **options)
        peak = svh.get.ranked_genes(tube, **options).set_index("names")["peak_phase"][gene]
        assert abs(np.angle(np.exp(1j * peak))) < 0.07


def test_the_lineage_through_it_keeps_its_root_and_ends(tube):
    svh.tl.endpoints(tube, groupby="clusters")
    assert sorted(tube.obs["hodge_terminal"].cat.categories) == ["Fate A", "Fate B"]
    assert tube.obs["true_time"][tube.obs["hodge_root"].notna()].mean() < 0.15


def test_it_is_drawn_in_its_plane_and_along_its_phase(tube):
    plane, *portraits = svh.pl.cycles(tube, plane=True, show=False)
    dots, lines = plane.collections[:2]
    assert len(dots.get_offsets()) == tube.obs["hodge_cycle"].count()
    segments = [line[:, 0] + 1j * line[:, 1] for line in lines.get_segments()]
    assert np.mean(np.concatenate([np.angle(z[1:] / z[:-1]) for z in segments]) > 0) > 0.95
    assert tube.var.loc[[ax.get_title() for ax in portraits], "kind"].tolist() == ["cycle"] * 4
    assert len(svh.pl.cycles(tube[::2], plane=True, color=["clusters", "cycle_0"], show=False)) == 6

    svh.tl.rank_genes(tube, cycle="0")
    rows = [label.get_text() for label in svh.pl.genes(tube, show=False).get_yticklabels()]
    assert set(tube.var.loc[rows, "kind"]) == {"cycle"}
    assert svh.pl.trends(tube, "cycle_0", along="phase", show=False).get_xlabel() == "Phase"


def test_a_cycle_without_genes_has_a_plane_too(simulation):
    adata = anndata.AnnData(obs=simulation.obs, obsm=dict(simulation.obsm))
    svh.tl.cycles(decompose(adata))
    assert len(svh.pl.cycles(adata, plane=True, show=False)) == 1
    with pytest.raises(svh.InputError, match="Candidates have no plane"):
        svh.pl.cycles(adata, plane=True, candidates=True)


def test_a_few_resting_cells_are_left_out_of_a_large_cycle():
    adata = svh.datasets.simulate(2000, cycling=0, cycling_until=0.8)
    search(adata)
    assert_right(adata)
