"""Labels, masks, names and containers as other tools leave them."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from histories import SPACES, V, with_arrows

import scvhodge as svh
from scvhodge._inputs.annotations.labels import labels
from scvhodge._inputs.annotations.subsets import read_mask

COLUMNS = {
    "bytes": (np.array([b"a", "β".encode(), b"a"]), ["a", "β", "a"]),
    "categories of bytes": (pd.Categorical([b"a", b"b", None]), ["a", "b", None]),
    "integers": ([10, 2, 10], ["10", "2", "10"]),
    "nullable integers": (pd.array([1, None, 2], dtype="Int64"), ["1", None, "2"]),
    "nullable booleans": (pd.array([True, None, False]), ["True", None, "False"]),
    "nullable strings": (pd.array(["a", None, "b"], dtype="string"), ["a", None, "b"]),
    "mixed": (np.array([1, "1", b"1"], dtype=object), ["1", "1", "1"]),
}


@pytest.mark.parametrize("kind", COLUMNS)
def test_labels_of_any_type(kind):
    adata = with_arrows()[:3].copy()
    adata.obs["label"], expected = COLUMNS[kind]
    found = labels(adata, "label", "groupby")
    assert [None if pd.isna(label) else label for label in found] == expected


@pytest.mark.parametrize(
    "mask",
    [
        [1, 0, 0],
        [1.0, np.nan, 0.0],
        np.array([b"TRUE", b"FALSE", b"FALSE"]),
        pd.array([True, None, False]),
        pd.array([1, None, 0], dtype="Int8"),
        pd.Categorical([True, None, False]),
    ],
)
def test_masks_of_any_type(mask):
    adata = with_arrows()[:3].copy()
    adata.obs["keep"] = mask
    for given in ("keep", mask, adata.obs["keep"][::-1]):
        assert read_mask(adata, "obs", given).tolist() == [True, False, False]
    with pytest.raises(svh.InputError, match="one boolean for each"):
        read_mask(adata, "obs", [0, 1, 2])


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("name", ["velo_s_norm", "velo_hat", "velocity_T", "velocity_velovi"])
def test_a_refusal_lists_the_velocities_that_there_are(space, name):
    adata = with_arrows()
    svh.tl.decompose(adata)
    adata.layers[name], adata.obsm[f"{name}_umap"] = adata.layers.pop("velocity"), adata.obsm.pop(V)
    with pytest.raises(svh.MissingKeyError, match=f"as `vkey`: '{name}' [^(]*\\([^(]*$"):
        svh.tl.decompose(adata, space=space)
    svh.tl.decompose(adata, space=space, vkey=name)


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        ("cells.loom", "read_loom"),
        (Path("cells.h5mu"), "mudata.read_h5ad"),
        ("cells.h5ad", r"read_h5ad\('cells.h5ad'\)"),
        ("cells.zarr/", "read_zarr"),
        (SimpleNamespace(mod={"rna": None, "atac": None}), "MuData.*'rna', 'atac'"),
    ],
)
def test_what_is_no_anndata_gets_advice(given, advice):
    for call in (svh.tl.decompose, svh.get.energy):
        with pytest.raises(svh.InputError, match=advice):
            call(given)


@pytest.mark.parametrize("space", SPACES)
def test_expression_that_is_only_in_raw(space):
    whole = with_arrows()
    whole.X = whole.layers.pop("Ms")
    whole.raw = whole
    expected, adata = (whole[:, ::-2].copy() for _ in range(2))
    adata.X = None
    for each in (expected, adata):
        svh.tl.decompose(each, space=space)
        svh.tl.rank_genes(each)
    name = "hodge_curly_gradient"
    np.testing.assert_allclose(adata.layers[name], expected.layers[name], atol=1e-4)
    pd.testing.assert_frame_equal(*map(svh.get.ranked_genes, (adata, expected)), atol=1e-4)
    adata.var_names = [f"other {name}" for name in adata.var_names]
    with pytest.raises(svh.MissingKeyError, match=r"raw\.to_adata"):
        svh.tl.decompose(adata, space=space, layers=True)
