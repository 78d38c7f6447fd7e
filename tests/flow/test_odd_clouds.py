import warnings

import numpy as np
import pytest
from anndata import AnnData
from helpers import shares
from hypothesis import given, reject
from hypothesis import strategies as st

import scvhodge as svh
from groundtruth import planted
from scvhodge._types import COMPONENTS, SPACES

SHAPES = {
    "normal": lambda rng, n, d: rng.normal(size=(n, d)),
    "heavy tails": lambda rng, n, d: rng.standard_cauchy((n, d)),
    "lattice": lambda rng, n, d: rng.integers(0, 6, (n, d)).astype(float),
    "specks": lambda rng, n, d: rng.normal(size=(n, d)) / 1e3 + rng.integers(0, 3, (n, d)),
    "thread": lambda rng, n, d: rng.normal(size=(n, 1)) + rng.normal(size=(n, d)) / 500,
    "curve": lambda rng, n, d: np.sin(rng.uniform(0, 7, (n, 1)) * np.arange(1, d + 1) + 1),
    "line": lambda rng, n, d: np.tile(rng.normal(size=(n, 1)), d),
    "mostly one point": lambda rng, n, d: rng.normal(size=(n, d)) * (rng.random((n, 1)) < 0.2),
}
FIELDS = {
    "noise": lambda rng, p: rng.normal(size=p.shape),
    "constant": lambda rng, p: np.ones_like(p),
    "turning": lambda rng, p: np.roll(p, 1, axis=1) * [-1, 1, 0][: p.shape[1]],
    "one cell": lambda rng, p: np.eye(*p.shape),
}


@st.composite
def clouds(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, ndim = draw(st.sampled_from([3, 21, 40, 150, 600])), draw(st.sampled_from([2, 2, 3]))
    points = SHAPES[draw(st.sampled_from(list(SHAPES)))](rng, n, ndim)
    vectors = FIELDS[draw(st.sampled_from(list(FIELDS)))](rng, points)
    scales = st.sampled_from([1, 1, 1, 1e-9, 1e9, 1e-200, 1e200])
    points, vectors = (
        points * draw(scales) + draw(st.sampled_from([0, 1e6])),
        vectors * draw(scales),
    )
    for array in (points, vectors):
        spoilt = rng.integers(n, size=draw(st.integers(0, 3)))
        array[spoilt, 0] = draw(st.sampled_from([np.nan, np.inf, 1e12, -1e300]))
    adata = AnnData(rng.random((n, 5)), obsm={"X_umap": points, "velocity_umap": vectors})
    adata.layers["velocity"] = np.resize(vectors.T, (5, n)).T
    return adata


OPTIONS = [{}, {}, {"coverage": 1}, {"coverage": 0.3}, {"resolution": 10}, {"bandwidth": 0.3}]


@pytest.mark.filterwarnings("ignore:A short branch", "ignore:The genes do not support")
@given(clouds(), st.sampled_from(OPTIONS), st.sampled_from(SPACES))
def test_a_valid_result_or_our_own_error(adata, options, space):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", svh.HodgeWarning)
        try:
            svh.tl.decompose(adata, space=space, **options)
        except svh.InputError:
            assert not adata.uns
            assert adata.obs.empty
            return
    inside = adata.obs["hodge_in_domain"].to_numpy()
    assert shares(adata).min() >= 0
    assert inside.sum() >= 20
    assert np.isfinite(adata.obsm["X_umap"][inside]).all()
    assert np.isnan(adata.obsm["hodge_total_umap"][~inside]).all()
    assert np.isfinite(adata.obsm["hodge_total_umap"][inside]).all()
    assert adata.obs["hodge_pseudotime"][inside].between(0, 1).all()
    assert all(np.isfinite(adata.layers[f"hodge_{name}"]).all() for name in COMPONENTS)
    for tool in (svh.tl.cycles, svh.tl.endpoints, svh.tl.rank_genes):
        tool(adata)
    assert np.isfinite(svh.get.ranked_genes(adata)["scores"]).all()


@given(st.sampled_from(list(SHAPES)), st.integers(0, 2**32), st.sampled_from([2, 3]))
def test_a_uniform_drift_is_a_gradient_on_any_cloud(shape, seed, ndim):
    points = SHAPES[shape](np.random.default_rng(seed), 300, ndim)
    drift = np.arange(1.0, ndim + 1)
    adata = planted.embedded(points, np.tile(drift, (300, 1)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", svh.HodgeWarning)
        try:
            svh.tl.decompose(adata)
        except svh.InputError:
            reject()
    inside = adata.obs["hodge_in_domain"].to_numpy()
    assert svh.get.energy(adata)["gradient"].item() == pytest.approx(1, abs=1e-6)
    np.testing.assert_allclose(adata.obsm["hodge_gradient_umap"][inside] / drift, 1, atol=1e-3)
