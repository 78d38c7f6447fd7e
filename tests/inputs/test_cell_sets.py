"""Sets of cells, in the forms that other tools and files give them."""

import anndata
import numpy as np
import pandas as pd
import pytest
from exchange import save
from helpers import keep_layers

import scvhodge as svh
from scvhodge._inputs import files
from scvhodge._inputs.annotations.cell_sets import named_sets
from scvhodge._inputs.annotations.subsets import read_mask
from scvhodge._schema import keys

FIRST_TWO = np.arange(6) < 2
FLAGS = {
    "integers": FIRST_TWO.astype(int),
    "floats": FIRST_TWO.astype(float),
    "floats with gaps": np.array([1, 1, 0, np.nan, np.nan, np.nan]),
    "digits": np.where(FIRST_TWO, "1", "0"),
    "R": np.array(["TRUE", "TRUE", "FALSE", "NA", "NA", "NA"]),
    "objects": np.array([True, True, False, None, False, np.nan], dtype=object),
    "categories": pd.Categorical(np.where(FIRST_TWO, "True", "False")),
    "nullable": pd.array([True, True, None, False, False, False]),
}


@pytest.fixture
def cells():
    obs = pd.DataFrame({"type": list("AABCCC"), "leiden": list("001222")}, index=list("uvwxyz"))
    return anndata.AnnData(obs=obs)


def read(adata, given, **options):
    found = named_sets(adata, given, "terminal", **options)[0]
    return {name: "".join(adata.obs_names[found == name]) for name in found.categories}


@pytest.mark.parametrize("kind", FLAGS)
def test_flags_mean_the_same_everywhere(cells, kind):
    cells.obs["flag"] = FLAGS[kind]
    for given in ("flag", FLAGS[kind], cells.obs["flag"][::-1]):
        assert read_mask(cells, "obs", given).tolist() == FIRST_TWO.tolist()
        assert list(read(cells, given).values()) == ["uv"]
    assert read(cells, {"end": FLAGS[kind]}) == read(cells, {"end": cells.obs["flag"][::-1]})
    assert read(cells, {"end": FLAGS[kind]}) == {"end": "uv"}


@pytest.mark.parametrize("filler", ["NA", "nan", "", "None", "FALSE", False, 0, "0", None])
def test_what_fills_a_column_is_no_end(cells, filler):
    cells.obs["ends"] = np.array(["A", "A", "B", filler, filler, filler], dtype=object)
    assert read(cells, "ends") == {"A": "uv", "B": "w"}


def test_clusters_may_be_called_0_and_1(cells):
    cells.obs["ends"] = cells.obs["leiden"].where(cells.obs["leiden"] != "2").astype("category")
    for given in ("ends", ["0", "1"], {"leiden": [0, 1]}):
        assert read(cells, given) == {"0": "uv", "1": "w"}


@pytest.mark.parametrize(
    ("labels", "others"),
    [
        (["0", "1"], None),
        (["0", "1"], "NA"),
        ([0, 1], -1),
        ([0, 1], np.nan),
        ([0, 2], np.nan),
        (["0", "Beta"], None),
    ],
)
def test_cluster_zero_is_a_set_however_many_cells_it_has(cells, labels, others):
    cells.obs["leiden"] = list("000012")
    cells.obs["ends"] = [labels[0]] * 4 + [labels[1], others]
    assert list(read(cells, "ends").values()) == ["uvwx", "y"]


@pytest.mark.parametrize(
    "labels", [list("001222"), ["A", "0", "0", "B", None, None], [1, 0, 0, 2, None, 0]]
)
def test_a_zero_that_may_be_a_cluster_or_none_is_refused(cells, labels):
    cells.obs["ends"] = labels
    with pytest.raises(svh.InputError, match="'0' may be a cluster"):
        read(cells, "ends")


@pytest.mark.parametrize("number", [2, "2", [2], ["2"], np.int64(2)])
def test_a_number_under_a_name_is_a_cluster_of_groupby_or_refused(cells, number):
    cells.obs_names = list("012345")
    assert read(cells, {"stem": number}, groupby="leiden") == {"stem": "345"}
    with pytest.raises(svh.InputError, match="may be cells or clusters"):
        read(cells, {"stem": number})
    assert read(cells, {"stem": np.array([2]), "late": 5}, groupby="leiden") == {
        "stem": "2",
        "late": "5",
    }


@pytest.mark.parametrize(
    "given",
    [
        pd.Series(["A", "A", "B"], index=list("uvw")),
        pd.Series([None, None, None, "B", "A", "A"], index=list("zyxwvu"), dtype="category"),
        pd.Series(list("uvw"), index=["A", "A", "B"]),
        {"u": "A", "v": "A", "w": "B"},
        {"type": ["A", "B"]},
        {"A": "0", "B": pd.Series(["w"])},
        ["A", "B"],
    ],
)
def test_the_forms_of_cellrank_and_palantir(cells, given):
    assert read(cells, given) == {"A": "uv", "B": "w"}


def test_listed_cells_are_a_set_each_unless_pooled(cells):
    assert read(cells, ["u", "w"]) == {"u": "u", "w": "w"}
    assert read(cells, ["u", "w"], pool=True) == {"terminal": "uw"}
    assert read(cells, "u") == {"u": "u"}


def test_a_cluster_in_two_columns_needs_its_column(cells):
    cells.obs["coarse"] = list("AAACCC")
    assert read(cells, "C") == {"C": "xyz"}
    assert read(cells, "A", groupby="coarse") == {"A": "uvw"}
    with pytest.raises(svh.InputError, match="type, coarse"):
        read(cells, "A")


def test_a_series_is_matched_by_name_or_refused(cells):
    wider = pd.Series([False, *FIRST_TWO[::-1]], index=list("azyxwvu"))
    for given in (wider, wider[["v", "u", "z"]], ["v", "u"], [1, 0]):
        assert read_mask(cells, "obs", given).tolist() == FIRST_TWO.tolist()
    for index in ("abcdef", "uvwxya"):
        other = pd.Series(FIRST_TWO, index=list(index))
        with pytest.raises(svh.InputError, match="`mask_obs` is a Series"):
            read_mask(cells, "obs", other)
        for given in (other, {"end": other}, other.map({True: "A"})):
            with pytest.raises(svh.InputError, match="is a Series"):
                read(cells, given)
    with pytest.raises(svh.InputError, match="one boolean for each"):
        read_mask(cells, "obs", [1, 1, 0, 0])


@pytest.mark.parametrize("suffix", [".h5ad", ".zarr"])
def test_an_end_with_a_slash_is_saved_and_keeps_its_name(tmp_path, suffix):
    decomposed = svh.tl.decompose(svh.datasets.simulate(600), layers=False, copy=True)
    keep_layers(decomposed, {"Ms": decomposed.layers["Ms"]})
    late, clusters = decomposed.obs["true_time"] > 0.95, decomposed.obs["clusters"]
    ends = {"NK/T": late & (clusters == "Fate A"), "NK_T": late & (clusters == "Fate B")}
    svh.tl.fates(decomposed, terminal=ends)
    save(decomposed, tmp_path / f"cells{suffix}")
    opened = files.read(tmp_path / f"cells{suffix}")
    assert opened.obsm["hodge_fates"].loc[ends["NK/T"], "NK_T_"].min() == 1
    svh.tl.rank_genes(opened, fate="NK/T")
    assert int(svh.get.ranked_genes(opened, fate="NK/T")["names"].iloc[0].split("_")[1]) % 2 == 0
    assert keys.storable(["a\\b", "..", "_index", "c"]) == ["a_b", ".._", "_index_", "c"]
