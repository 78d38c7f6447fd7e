"""Candidates, the origin of the phase, and the order of the cell cycle's stages."""

from pathlib import Path

import anndata
import dask.array as da
import numpy as np
import pytest
from helpers import decompose, unchanged
from scipy import sparse

import scvhodge as svh
from groundtruth import planted
from scvhodge._cycles.stored.reading import candidate_cells
from scvhodge._results.result import Result

PEAKS = np.array([1.0, 2.5, 4.0])


def wave(adata, peak, noise=0.3):
    scatter = np.random.default_rng(int(10 * peak)).normal(size=adata.n_obs)
    return np.cos(adata.obs["phase"].to_numpy() - peak) + noise * scatter


def origin_of(adata):
    """Return the planted angle at which the phase is 0."""
    return np.angle(np.exp(1j * (adata.obs["phase"] - adata.obs["hodge_phase"])).mean()) % (
        2 * np.pi
    )


@pytest.fixture(scope="module")
def _ring():
    ring = planted.cycle(0, n=1000)
    genes = np.column_stack([wave(ring, peak) for peak in PEAKS])
    adata = anndata.AnnData(genes, ring.obs, obsm=dict(ring.obsm))
    adata.var_names = ["a", "b", "c"]
    return decompose(adata, layers=False)


@pytest.fixture
def ring(_ring):
    return _ring.copy()


def test_candidates_follow_the_cycles_and_keep_their_cells(decomposed):
    svh.tl.cycles(decomposed)
    cycles, table = svh.get.cycles(decomposed), svh.get.cycles(decomposed, candidates=True)
    assert table["confirmed"].tolist() == [True] + [False] * (len(table) - 1)
    assert len(table) > 2
    assert ((table["failed"] == "") == table["confirmed"]).all()
    assert table[:1][cycles.columns].equals(cycles)

    codes = candidate_cells(Result(decomposed, "hodge"))
    assert np.bincount(codes[codes >= 0]).tolist() == table["n_cells"].tolist()
    order = np.random.default_rng(0).permutation(decomposed.n_obs)
    np.testing.assert_array_equal(candidate_cells(Result(decomposed[order], "hodge")), codes[order])


@pytest.mark.parametrize(
    ("failed", "advice"),
    [
        ("within the noise", "another model"),
        ("no forward motion on one side", "another `basis`"),
        ("too few cells", "Use more cells"),
    ],
)
def test_the_table_and_the_log_say_what_failed(failed, advice, caplog):
    if failed == "within the noise":
        adata = planted.cycle(0, noise=2.5)
    elif failed == "too few cells":
        adata = planted.cycle(0, n=35, noise=0, k=1)
    else:
        adata = planted.cycle(0, noise=0)
        adata.obsm["velocity_umap"] += [1.5, 0]
    svh.tl.cycles(decompose(adata))
    best = svh.get.cycles(adata, candidates=True).iloc[0]
    assert svh.get.cycles(adata).empty
    assert best["failed"] == failed
    assert f"{best['n_cells']} cells" in caplog.text
    assert f"support {best['support']:.1f}" in caplog.text
    assert advice in caplog.text


def test_the_log_names_a_candidate_that_looks_like_the_cell_cycle(caplog):
    adata = planted.cycle(0, noise=2.5)
    adata.obs["S_score"], adata.obs["G2M_score"] = (
        np.cos(adata.obs["phase"]),
        np.sin(adata.obs["phase"]),
    )
    svh.tl.cycles(decompose(adata))
    assert "Candidate 0 runs through S and then G2M" in caplog.text


def test_cycles_of_the_first_release_are_their_own_candidates():
    adata = anndata.read_h5ad(Path(__file__).parents[1] / "data" / "format1.h5ad")
    with pytest.warns(svh.HodgeWarning, match="earlier release"):
        table = svh.get.cycles(adata, candidates=True)
    assert table[["n_cells", "confirmed"]].to_numpy().tolist() == [[361, True]]
    assert np.count_nonzero(candidate_cells(Result(adata, "hodge")) == 0) == 361
    assert svh.get.cycles(adata)["pvalue"].isna().all()


@pytest.mark.parametrize("kind", ["float", "missing", "bool"])
def test_a_column_sets_the_origin(ring, kind):
    score = wave(ring, 5.0)
    if kind == "missing":
        score[::3] = np.nan
    ring.obs["score"] = score > 0.5 if kind == "bool" else score
    svh.tl.cycles(ring, origin="score")
    assert origin_of(ring) == pytest.approx(5.0, abs=0.15)
    assert 0 <= ring.obs["hodge_phase"].min() < ring.obs["hodge_phase"].max() < 2 * np.pi


@pytest.mark.parametrize("in_raw", [False, True])
@pytest.mark.parametrize("form", ["dense", "sparse", "dask", "backed", "backed sparse"])
def test_a_gene_sets_the_origin(ring, form, in_raw, tmp_path):
    if "sparse" in form:
        ring.X = sparse.csc_matrix(ring.X)
    if form == "dask":
        ring.X = da.from_array(ring.X, chunks=(300, 2))
    if in_raw:
        ring.raw = ring
        ring = ring[:, ["a"]].copy()
    if "backed" in form:
        ring.write_h5ad(tmp_path / "ring.h5ad")
        ring = anndata.read_h5ad(tmp_path / "ring.h5ad", backed="r")
    svh.tl.cycles(ring, origin="b")
    assert origin_of(ring) == pytest.approx(PEAKS[1], abs=0.15)


def test_genes_that_share_a_name_are_added_up(ring):
    ring.X[:, 2] = np.nan
    ring.var_names = ["a", "a", "a"]
    svh.tl.cycles(ring, origin="a")
    assert origin_of(ring) == pytest.approx(PEAKS[:2].mean(), abs=0.15)


@pytest.mark.parametrize(
    ("origin", "message"), [("B", "Close names are: b"), ("label", "holds labels"), (1.5, "Name a")]
)
def test_a_bad_origin_is_refused(ring, origin, message):
    ring.obs["label"] = "S"
    with unchanged(ring), pytest.raises(svh.InputError, match=message):
        svh.tl.cycles(ring, origin=origin)


@pytest.mark.parametrize(
    ("scale", "message"), [(0, "constant or missing"), (np.nan, "or missing"), (1, "no clear peak")]
)
def test_an_origin_without_a_peak_warns(ring, scale, message):
    ring.obs["score"] = scale * np.random.default_rng(0).normal(size=ring.n_obs)
    with pytest.warns(svh.HodgeWarning, match=message):
        svh.tl.cycles(ring, origin="score")
    assert ring.obs["hodge_phase"].notna().mean() > 0.95


def test_ranked_genes_count_from_the_origin(ring):
    svh.tl.rank_genes(ring)
    with pytest.warns(svh.HodgeWarning, match="rank_genes` again"):
        svh.tl.cycles(ring, origin="a")
    svh.tl.rank_genes(ring)
    svh.tl.cycles(ring, origin="a")
    peaks = svh.get.ranked_genes(ring).set_index("names")["peak_phase"]
    assert peaks[["b", "c"]].tolist() == pytest.approx(PEAKS[1:] - PEAKS[0], abs=0.15)


@pytest.mark.parametrize(("lag", "right"), [(0.25, True), (-0.25, False), (0.01, False)])
def test_the_order_of_the_stages(ring, lag, right, caplog):
    ring.obs["S_score"], ring.obs["G2M_score"] = wave(ring, 6), wave(ring, 6 + 2 * np.pi * lag, 0.2)
    svh.tl.cycles(ring)
    table = svh.get.cycles(ring)
    assert table["s_to_g2m"].item() == pytest.approx(lag, abs=0.02)
    assert table["cell_cycle_order"].item() is right
    assert ("point backwards" in caplog.text) == (lag < 0)


def test_another_loop_is_not_the_cell_cycle(ring):
    ring.obs[["S_score", "G2M_score"]] = np.random.default_rng(0).normal(size=(ring.n_obs, 2))
    svh.tl.cycles(ring)
    assert np.isnan(svh.get.cycles(ring)["s_to_g2m"].item())
    assert not svh.get.cycles(ring)["cell_cycle_order"].item()


def test_the_pancreas_runs_from_s_to_g2m(pancreas):
    svh.tl.cycles(decompose(pancreas, layers=False), origin="S_score")
    assert svh.get.cycles(pancreas)["cell_cycle_order"].item()
    in_s = pancreas.obs.dropna(subset="hodge_phase").nlargest(100, "S_score")["hodge_phase"]
    assert abs(np.angle(np.exp(1j * in_s).mean())) < 0.4
