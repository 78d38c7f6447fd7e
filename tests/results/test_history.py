"""Objects that were joined, subset or read lazily after a first result."""

import anndata
import numpy as np
import pytest
from exchange import save
from helpers import assert_same, contents
from histories import SPACES, field, warnings_ignored, with_arrows, with_graph

import scvhodge as svh

pytestmark = pytest.mark.filterwarnings("ignore::scvhodge.HodgeWarning")


@pytest.fixture(scope="module")
def parts():
    """Two results with different entries, and cells without any."""
    cells = with_arrows(900)
    first, second, plain = (cells[start::3].copy() for start in range(3))
    with warnings_ignored():
        svh.tl.decompose(first)
        svh.tl.decompose(second, space="expression", layers=["acyclic", "curly_gradient"])
        svh.tl.cycles(second)
        svh.tl.fates(second, terminal={"one": second.obs["hodge_in_domain"]})
    for adata in (first, second):
        adata.uns["hodge_piece_colors"] = ["red"]
    return first, second, plain


@pytest.mark.parametrize("uns_merge", [None, "same", "unique", "first", "only"])
@pytest.mark.parametrize(
    ("which", "join", "merge"),
    [
        ((0, 1), "inner", None),
        ((0, 1), "outer", "first"),
        ((1, 1), "inner", "same"),
        ((1, 2), "outer", "unique"),
        ((2, 1), "inner", "only"),
    ],
)
def test_joined_objects_are_stale_and_then_start_afresh(parts, which, join, merge, uns_merge):
    def joined(objects):
        with warnings_ignored():
            return anndata.concat(
                objects, join=join, merge=merge, uns_merge=uns_merge, index_unique="-"
            )

    adata = joined([parts[i] for i in which])
    with pytest.raises((svh.StaleResultError, svh.MissingKeyError), match=r"tl\.decompose"):
        svh.get.energy(adata)
    fresh = joined([with_arrows(900)[i::3].copy() for i in which])
    for each in (adata, fresh):
        svh.tl.decompose(each, layers=False)
    assert_same(contents(adata), contents(fresh))


def test_entries_without_columns_or_record_are_removed(parts):
    adata, fresh = parts[1].copy(), with_arrows(900)[1::3].copy()
    adata.obs = adata.obs[["clusters"]]
    del adata.uns["hodge"]
    for each in (adata, fresh):
        each.layers["hodge_mine"] = each.layers["Ms"]
        svh.tl.decompose(each, layers=False)
    assert_same(contents(adata), contents(fresh))


def test_colours_stay_only_as_long_as_their_categories():
    adata = svh.tl.decompose(with_arrows(), copy=True)
    svh.tl.endpoints(adata)
    adata.uns["hodge_terminal_colors"] = adata.uns["clusters_colors"] = ["red", "blue"]
    svh.tl.endpoints(adata)
    assert "hodge_terminal_colors" in adata.uns
    svh.tl.endpoints(adata, groupby="clusters")
    assert set(adata.uns) == {"hodge", "clusters_colors"}


def run_twice(adata, space):
    for _ in range(2):
        svh.tl.cycles(adata)
        svh.tl.decompose(adata, space=space, layers=False, resolution=32)
    return adata


@pytest.fixture(scope="module")
def stored():
    with warnings_ignored():
        adata = svh.tl.decompose(with_graph(), space="expression", layers=["acyclic"], copy=True)
        svh.tl.cycles(adata)
    return adata


@pytest.fixture(scope="module")
def in_memory(stored):
    with warnings_ignored():
        return {space: run_twice(stored.copy(), space) for space in SPACES}


@pytest.mark.parametrize("suffix", [".zarr", ".h5ad"])
def test_a_lazy_object_can_be_run_again(stored, in_memory, tmp_path, suffix):
    path = tmp_path / f"cells{suffix}"
    save(stored, path)
    for space, eager in in_memory.items():
        with warnings_ignored():
            lazy = anndata.experimental.read_lazy(path)
        run_twice(lazy, space)
        assert set(lazy.obs.columns) == set(eager.obs.columns)
        assert set(lazy.var.columns) == set(eager.var.columns)
        assert {name for name in lazy.layers if name} == {"Ms", "velocity"}
        np.testing.assert_allclose(field(lazy), field(eager), atol=1e-5)
