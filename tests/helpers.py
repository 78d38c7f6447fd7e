import warnings
from collections.abc import Mapping
from contextlib import ExitStack, contextmanager
from unittest import mock

import anndata
import h5py
import numpy as np
import pandas as pd
import zarr
from scipy import sparse

import scvhodge as svh
from scvhodge._types import COMPONENTS


@contextmanager
def rotation_may_dominate():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Rotation dominates", svh.HodgeWarning)
        yield


def decompose_folded(adata, **options):
    """Decompose in expression space, where a cycle that is drawn flat counts as a fold."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The embedding folds", svh.HodgeWarning)
        return decompose(adata, space="expression", layers=False, **options)


def decompose(adata, **options):
    with rotation_may_dominate():
        svh.tl.decompose(adata, **options)
    return adata


def keep_layers(adata, layers):
    """Replace all the named layers. Newer versions of anndata list X among them, without a name."""
    for name in [name for name in adata.layers if name is not None]:
        del adata.layers[name]
    adata.layers.update(layers)


def shares(adata, key="hodge"):
    return np.array([adata.uns[key]["energy"][name] for name in COMPONENTS])


def turned(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def contents(adata):
    slots = {slot: dict(getattr(adata, slot)) for slot in ("obsm", "layers", "obsp", "uns")}
    return {"obs": adata.obs, "var": adata.var, **slots}


def assert_same(a, b):
    """Compare nested results by value, whatever container a file format chose."""
    if isinstance(a, pd.DataFrame):
        assert list(a.columns) == list(b.columns)
        assert list(a.index) == list(b.index)
        for column in a:
            assert_same(a[column], b[column])
    elif isinstance(a, pd.Series):
        assert isinstance(a.dtype, pd.CategoricalDtype) == isinstance(b.dtype, pd.CategoricalDtype)
        assert a.isna().tolist() == b.isna().tolist()
        assert a.dropna().tolist() == b.dropna().tolist()
    elif isinstance(a, Mapping):
        assert set(a) == set(b)
        for key in a:
            assert_same(a[key], b[key])
    elif sparse.issparse(a):
        assert (a != b).nnz == 0
    else:
        np.testing.assert_array_equal(np.asarray(a), np.asarray(b))


ON_DISK = ["h5 dense", "h5 csr", "h5 csc", "zarr dense", "zarr csr"]


@contextmanager
def layers_on_disk(adata, kind, folder):
    """Keep every layer in a file for a while, in one of the forms of `ON_DISK`.

    anndata's backed mode would load them. Yields the names of the layers that are read meanwhile,
    and checks at the end that some were, and that all are still on disk.
    """
    store, form = kind.split()
    convert = {"dense": np.asarray, "csr": sparse.csr_matrix, "csc": sparse.csc_matrix}[form]
    array = h5py.Dataset if store == "h5" else zarr.Array
    read, getitem = set(), array.__getitem__

    def spied(self, *index, **options):
        read.add(self.name.split("/")[1])
        return getitem(self, *index, **options)

    with ExitStack() as stack:
        if store == "h5":
            group = stack.enter_context(h5py.File(folder / "layers.h5", "w"))
        else:
            group = zarr.open_group(folder / "layers.zarr", mode="w")
        in_memory = {name: layer for name, layer in adata.layers.items() if name is not None}
        stored = {}
        for name, layer in in_memory.items():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # anndata and zarr warn of their coming changes.
                anndata.io.write_elem(group, name, convert(layer))
            stored[name] = (
                group[name] if form == "dense" else anndata.io.sparse_dataset(group[name])
            )
        adata.layers.update(stored)
        stack.enter_context(mock.patch.object(array, "__getitem__", spied))
        yield read
        assert read
        assert all(adata.layers[name] is layer for name, layer in stored.items())
        adata.layers.update(in_memory)


@contextmanager
def unchanged(adata):
    before = contents(adata.copy())
    yield
    assert_same(before, contents(adata))
