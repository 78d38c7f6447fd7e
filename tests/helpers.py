import warnings
from collections.abc import Mapping
from contextlib import contextmanager

import numpy as np
import pandas as pd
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


@contextmanager
def unchanged(adata):
    before = contents(adata.copy())
    yield
    assert_same(before, contents(adata))
