"""The cell cycle in tissues of several types, and the markers that propose it."""

import logging
import warnings
from functools import cache

import anndata
import numpy as np
import pandas as pd
import pytest
from helpers import decompose_folded, unchanged

import scvhodge as svh
from groundtruth.organ import markers, organ
from groundtruth.scores import least_overlap, organ_scores
from groundtruth.tissues import through_scvelo

SMALL = {"n": 1500, "n_genes": 500}
FLAWS = {"doublets": 0.08, "ambient": 0.1, "damaged": 0.1, "stressed": 0.2}
HUMAN = {"S": ["PCNA", "MCM2", "MCM5", "TYMS", "UNG"], "G2M": ["TOP2A", "MKI67", "CDK1", "UBE2C"]}


def decomposed(counts, basis="pca"):
    adata = through_scvelo(counts, basis)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", svh.HodgeWarning)  # A PCA folds the cells.
        svh.tl.decompose(adata, space="expression", layers=False)
    return adata


def found(adata, **options):
    svh.tl.cycles(adata, **options)
    return svh.get.cycles(adata)


def assert_right(adata, precision=0.9, recall=0.85):
    scores = organ_scores(adata)
    assert scores["precision"] > precision
    assert scores["recall"] > recall
    assert scores["phase"] > 0.88


@cache
def _rare():
    return decomposed(organ(20, dividing=(0.1,) * 4, n=2000, n_genes=500))


@pytest.fixture
def rare():
    """A tenth of each of four types divides."""
    return _rare().copy()


def renamed(adata, spell=str):
    """Give the markers that do cycle the usual names."""
    lists = markers(adata)
    pairs = [pair for stage in lists for pair in zip(lists[stage], HUMAN[stage], strict=False)]
    new = {old: spell(name) for old, name in pairs}
    return pd.Index([new.get(name, name) for name in adata.var_names])


def test_markers_find_a_few_dividing_cells_in_every_type(rare):
    assert found(rare).empty
    (cycle,) = found(rare, markers=markers(rare)).itertuples()
    assert (cycle.found_in, cycle.is_cell_cycle, cycle.pvalue < 0.01) == ("markers", True, True)
    assert_right(rare)


def test_doublets_damage_and_stress_do_not_spoil_it():
    counts = organ(21, dividing=(0.15,) * 4, **SMALL, **FLAWS)
    adata = decomposed(counts)
    assert found(adata, markers=markers(counts))["is_cell_cycle"].tolist() == [True]
    assert_right(adata)


def test_without_markers_the_types_that_divide_are_one_cycle():
    adata = decomposed(organ(22, **SMALL))
    assert found(adata)["is_cell_cycle"].tolist() == [False]
    assert_right(adata)
    assert found(adata, markers=markers(adata))["found_in"].tolist() == ["genes"]


@pytest.mark.parametrize("share", [1, 0.7])
def test_one_type_has_resting_cells_only_if_some_rest(share):
    counts = organ(23, dividing=(share,), n=800, n_genes=500)
    adata = decomposed(counts)
    assert len(found(adata, markers=markers(counts))) == 1
    assert_right(adata, precision=0.97, recall=0.97)


@pytest.mark.parametrize("settings", [{"hours": 10_000}, {"dividing": (0,) * 5}])
def test_markers_alone_make_no_cycle(settings, caplog):
    counts = organ(24, **SMALL, **settings)
    assert found(decomposed(counts), markers=markers(counts)).empty
    assert "genes" in caplog.text
    assert "`basis`" not in caplog.text


@pytest.mark.parametrize("spell", [str, str.capitalize])
def test_the_usual_markers_are_found_in_any_case(rare, spell):
    rare.var_names = renamed(rare, spell)
    assert found(rare, search="genes")["is_cell_cycle"].tolist() == [True]
    assert found(rare, markers=None, search="genes").empty


def test_markers_are_read_from_raw(rare):
    rare.raw = anndata.AnnData(rare.X, var=pd.DataFrame(index=renamed(rare)))
    assert found(rare, search="genes")["is_cell_cycle"].tolist() == [True]
    assert_right(rare)


def test_symbols_in_a_column_serve_for_markers_and_the_origin(rare, caplog):
    rare.var["symbol"] = renamed(rare)
    assert found(rare).empty
    assert "gene_symbols='symbol'" in caplog.text
    with unchanged(rare), pytest.raises(svh.MissingKeyError, match="gene_symbols='symbol'"):
        svh.tl.cycles(rare, markers=HUMAN)
    assert len(found(rare, markers=HUMAN, gene_symbols="symbol", origin="TOP2A")) == 1
    svh.tl.rank_genes(rare, cycle=0)
    peaks = svh.get.ranked_genes(rare, cycle=0).set_index("names")["peak_phase"]
    assert abs(np.angle(np.exp(1j * peaks[rare.var["symbol"].eq("TOP2A").idxmax()]))) < 0.07


@pytest.mark.parametrize("names", [("S_score", "G2M_score"), ("S.Score", "G2M.Score")])
def test_scores_in_obs_serve_even_with_gaps(rare, names):
    for name, genes in zip(names, markers(rare).values(), strict=True):
        rare.obs[name] = np.asarray(rare[:, genes].X).mean(axis=1)
    rare.obs.loc[rare.obs_names[::50], names[0]] = np.nan
    assert found(rare, search="genes")["is_cell_cycle"].tolist() == [True]
    assert_right(rare)


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_scores_without_information_propose_nothing(tube, value):
    tube.obs[["S_score", "G2M_score"]] = value
    assert found(tube)[["found_in", "is_cell_cycle"]].to_numpy().tolist() == [["genes", False]]


def test_missing_markers_are_logged(rare, caplog):
    lists = markers(rare)
    with caplog.at_level(logging.WARNING, "scvhodge"):
        svh.tl.cycles(
            rare, markers={"S": [*lists["S"], "absent"], "G2M": lists["G2M"]}, search="genes"
        )
        assert "The others are missing" in caplog.text
        svh.tl.cycles(rare, markers={"S": lists["S"][0], "G2M": lists["G2M"]}, search="genes")
        assert "1 for S" in caplog.text


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("human", "must be"),
        (["cycle0"], "must be"),
        ({"S": ["cycle0"]}, "must be"),
        ({"S": [], "G2M": ["cycle0"]}, "one or more"),
        ({"S": [3], "G2M": ["cycle0"]}, "genes' names"),
        ({"S": ["cycle0"], "G2M": ["cycle0"]}, "same genes"),
        ({"S": ["Pcna"], "G2M": ["cycle0"]}, "names no gene"),
    ],
)
def test_bad_markers_are_refused(rare, given, message):
    with unchanged(rare), pytest.raises(svh.InputError, match=message):
        svh.tl.cycles(rare, markers=given)


def test_stability_uses_the_stored_markers(rare, tmp_path):
    svh.tl.cycles(rare, markers=markers(rare))
    rare.write_h5ad(tmp_path / "cells.h5ad")
    rare = anndata.read_h5ad(tmp_path / "cells.h5ad")
    svh.tl.stability(rare, n_resamples=3)
    assert svh.get.stability(rare, summary=True).loc["cycle 0", "persistence"] == 1


def test_cells_beyond_the_sample_are_read_with_their_scores(rare, monkeypatch):
    monkeypatch.setattr("scvhodge._cycles.sample._MAX_CELLS", 1500)
    assert len(found(rare, markers=markers(rare), search="genes")) == 1
    assert_right(rare)


@pytest.mark.parametrize("seed", range(2))
def test_a_few_cells_of_the_pancreas_show_its_cycle(data, seed):
    counts = anndata.read_h5ad(data / "pancreas_counts.h5ad")
    cells = np.sort(np.random.default_rng(seed).permutation(counts.n_obs)[:800])
    adata = decomposed(counts[cells].copy(), "umap")
    assert found(adata)["is_cell_cycle"].tolist() == [True]
    is_high = adata.obs[["S_score", "G2M_score"]].max(axis=1) > 0.25
    assert adata.obs["hodge_cycle"][is_high].notna().mean() > 0.9


def test_the_pancreas_has_the_same_cycle_whatever_proposed_it(pancreas_from_counts):
    adata = decompose_folded(pancreas_from_counts)
    cells = []
    for rng, given in enumerate(["auto", None, None]):
        assert len(found(adata, markers=given, rng=rng)) == 1
        cells.append(set(adata.obs["hodge_cycle"].dropna().index))
    assert least_overlap(cells) > 0.9
