import copy
from pathlib import Path

import anndata
import numpy as np
import pytest
from exchange import (
    TABLES,
    check_opens,
    check_opens_staged,
    check_opens_tissue,
    check_opens_whole,
    save,
    whole_result,
)
from helpers import assert_same, contents, unchanged

import scvhodge as svh
from scvhodge._inputs import files
from scvhodge._lineages.stored.fates import stored_fates
from scvhodge._results.result import Result

# Written by `python tests/exchange.py write`. They stand for users' files: never make them again.
FORMAT_1 = Path(__file__).parents[1] / "data" / "format1.h5ad"
FORMAT_2 = FORMAT_1.with_name("format2.h5ad")
FORMAT_3 = FORMAT_1.with_name("format3.h5ad")
FORMAT_4 = FORMAT_1.with_name("format4.h5ad")


@pytest.fixture(scope="module")
def whole():
    return whole_result()


@pytest.mark.parametrize("suffix", [".h5ad", ".zarr"])
def test_round_trip(whole, tmp_path, suffix):
    adata = whole.copy()
    save(adata, tmp_path / f"result{suffix}")
    opened = files.read(tmp_path / f"result{suffix}")
    assert_same(contents(adata), contents(opened))
    for name in TABLES:
        assert_same(getattr(svh.get, name)(adata), getattr(svh.get, name)(opened))
    if suffix == ".zarr":  # The stored files do the same for h5ad.
        check_opens_whole(opened)


def test_our_entries_need_no_special_settings(decomposed, tmp_path):
    svh.tl.rank_genes(decomposed, groupby="clusters")
    svh.tl.cycles(decomposed)
    decomposed.write_h5ad(tmp_path / "plain.h5ad")
    assert_same(contents(decomposed), contents(anndata.read_h5ad(tmp_path / "plain.h5ad")))


def test_a_file_in_format_1_opens_whole():
    adata = anndata.read_h5ad(FORMAT_1)
    assert svh.get.energy(adata)["rotation"].item() == pytest.approx(0.3463309, abs=1e-6)
    assert svh.get.cycles(adata)["n_cells"].tolist() == [361]
    assert svh.get.ranked_genes(adata)["names"][0] == "β-клетки"
    squares = np.nansum(adata.obsm["hodge_rotation_layout"][adata.obs["clusters"] == "a/b"] ** 2)
    total = squares + np.nansum(
        adata.obsm["hodge_gradient_layout"][adata.obs["clusters"] == "a/b"] ** 2
    )
    assert svh.get.energy(adata, groupby="clusters").loc["a/b", "rotation"] == pytest.approx(
        squares / total
    )
    check_opens(adata)
    svh.tl.decompose(adata, layers=False)
    assert not {"hodge_phase", "hodge_root", "hodge_difference"} & set(adata.obs)


def test_a_file_in_format_2_opens_whole():
    adata, key = anndata.read_h5ad(FORMAT_2), {"key": "genes"}
    assert svh.get.energy(adata, **key)["rotation"].item() == pytest.approx(0.3751386, abs=1e-6)
    assert adata.uns["genes"]["captured"] == pytest.approx(0.8483967, abs=1e-6)
    assert svh.get.cycles(adata, **key)["n_cells"].tolist() == [340]
    assert svh.get.endpoints(adata, **key)["name"].tolist() == ["$5 and $6", "_hidden", "β-клетки"]
    fates = stored_fates(Result(adata, "genes"))
    assert fates.mean().tolist() == pytest.approx([0.694986, 0.305014], abs=1e-6)
    overall = svh.get.comparison(adata, overall=True, **key)
    assert overall["pvalue"].tolist() == [38 / 64, 34 / 64]
    restored = adata.layers["genes_acyclic"] + adata.layers["genes_rotation"]
    np.testing.assert_allclose(restored, adata.layers["velocity"], atol=1e-3)
    check_opens_whole(adata)


def test_a_file_in_format_3_opens_whole():
    adata = anndata.read_h5ad(FORMAT_3)
    assert adata.uns["hodge"]["format"] == 3
    cycles = svh.get.cycles(adata)
    assert cycles["n_cells"].tolist() == [369, 376]
    assert cycles["is_cell_cycle"].tolist() == [False, False]
    assert cycles["lead"].tolist() == pytest.approx([0.488668, 0.480691], abs=1e-6)
    assert svh.get.endpoints(adata)["lead"][1:].tolist() == pytest.approx([5.915061, 6.334718])
    assert svh.get.comparison(adata, cycles=True)["effect"][0] == pytest.approx(1.075372)
    assert adata.obs["hodge_progress"].mean() == pytest.approx(0.412821, abs=1e-6)
    check_opens_tissue(adata)


def test_a_file_in_format_4_opens_whole():
    adata = anndata.read_h5ad(FORMAT_4)
    assert adata.uns["hodge"]["format"] == 4
    borders = svh.get.cycles(adata)[["s_start", "g2m_start"]].iloc[0]
    assert borders.tolist() == pytest.approx([0.818123, 3.436117], abs=1e-6)
    assert (600 * svh.get.stages(adata).iloc[0, 1:]).tolist() == pytest.approx([305, 37, 110, 148])
    assert adata.obs["hodge_dividing"].mean() == pytest.approx(0.491789, abs=1e-6)
    assert adata.layers["hodge_uncycled_X"].mean() == pytest.approx(2.372884)
    assert svh.get.comparison(adata, cycles=True)["effect"][2] == pytest.approx(0.882193)
    assert svh.get.endpoints(adata)["branch_lead"][1] == pytest.approx(10.713946)
    check_opens_staged(adata)


def test_an_earlier_cycle_through_s_and_g2m_is_the_cell_cycle():
    adata = anndata.read_h5ad(FORMAT_2)
    assert svh.get.cycles(adata, key="genes")["is_cell_cycle"].tolist() == [True]
    assert svh.get.cycles(adata, candidates=True, key="genes")["is_cell_cycle"].sum() == 1
    assert svh.get.cycles(adata)["is_cell_cycle"].tolist() == [False]


def test_cycles_of_earlier_formats_ask_to_be_found_again_before_removal():
    adata = anndata.read_h5ad(FORMAT_2)
    assert svh.get.cycles(adata, key="genes")["found_in"].tolist() == ["embedding"]
    svh.tl.rank_genes(adata, cycle=0, key="genes")
    assert svh.get.ranked_genes(adata, cycle=0, key="genes")["periodic"].any()
    with unchanged(adata), pytest.raises(svh.InputError, match="earlier release"):
        svh.tl.remove_cycles(adata, key="genes")


def assert_holds(new, old):
    """Check that every value of a nested mapping is in another, which may have more."""
    for name, value in old.items():
        if isinstance(value, dict):
            assert_holds(new[name], value)
        else:
            assert_same(new[name], value)


def test_format_1_is_migrated_only_by_writing():
    adata = anndata.read_h5ad(FORMAT_1)
    old = copy.deepcopy(adata.uns["hodge"])
    assert old.pop("format") == 1
    with unchanged(adata):
        record = Result(adata, "hodge").record
        for name in TABLES:
            getattr(svh.get, name)(adata)
    assert_holds(record, old)
    svh.tl.rank_genes(adata, component="total")
    new = adata.uns["hodge"]
    assert (new["format"], new["params"]["space"]) == (4, "embedding")
    assert adata.uns["late"]["format"] == 1
    assert_holds(new, old)


def test_format_1_knows_its_velocity_exactly():
    adata = anndata.read_h5ad(FORMAT_1)
    adata.obsm["velocity_layout"] *= 2
    with pytest.warns(svh.HodgeWarning, match="if only in scale"):
        assert len(svh.get.cycles(adata)) == 1


def test_format_2_knows_its_layers():
    adata = anndata.read_h5ad(FORMAT_2)
    adata.layers["velocity"] *= 2
    assert len(Result(adata, "genes", reads_velocity=True).states().positions) == adata.n_obs
    adata.layers["velocity"][:20] *= -1
    with pytest.raises(svh.StaleResultError, match="has changed"):
        Result(adata, "genes", reads_velocity=True)
