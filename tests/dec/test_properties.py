import copy
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from scvhodge import dec
from scvhodge._types import COMPONENTS, METHODS
from scvhodge.dec import _solvers


@st.composite
def domains(draw, curved=False):
    """Thresholded noise, from smooth blobs to single voxels, with or without exact zeros."""
    ndim = draw(st.sampled_from([2, 3]))
    shape = tuple(draw(st.integers(4, 26 if ndim == 2 else 10)) for _ in range(ndim))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    values = ndimage.gaussian_filter(rng.normal(size=shape), draw(st.sampled_from([0, 0.7, 1.5])))
    values = (values - np.quantile(values, draw(st.floats(0.2, 0.9)))) / values.std()
    values = draw(st.sampled_from([values, np.sign(values), np.round(2 * values)]))
    values.flat[0] = -1
    values = np.pad(values, 1, constant_values=1)
    grid = dec.Grid((0,) * ndim, draw(st.sampled_from([1e-3, 1.0, 50.0])), values.shape)
    if not curved:
        return dec.Domain(grid, values)
    roots = rng.normal(size=(*values.shape, ndim, ndim))
    metric = roots @ roots.swapaxes(-1, -2) + 0.05 * np.eye(ndim)
    return dec.Domain(grid, values, metric, weight=rng.lognormal(size=values.shape))


def random_forms(domain, count):
    return np.random.default_rng(0).normal(size=(count, domain.tangential.d(0).shape[0]))


@given(domains())
def test_operators_form_a_complex_with_the_right_cohomology(domain):
    ndim = domain.grid.ndim
    for support, betti in ((domain.tangential, 1), (domain.normal, -1)):
        ds = [support.d(k) for k in range(ndim)]
        for k in range(ndim - 1):
            assert not (ds[k + 1] @ ds[k]).toarray().any()
        euler = sum((-1) ** k * len(support.centres(k)) for k in range(ndim + 1))
        assert euler == sum((-1) ** k * b for k, b in enumerate((*domain.betti, 0)[::betti]))
        for k, count in enumerate((*domain.betti, 0)[::betti]):
            assert support.harmonic_basis(k).shape[1] == count
        a, b = (np.random.default_rng(0).normal(size=n) for n in ds[0].shape[::-1])
        adjoint = a @ (support.star(0) @ (support.codifferential(1) @ b))
        assert (ds[0] @ a) @ (support.star(1) @ b) == pytest.approx(adjoint)


@given(domains(), st.sampled_from(METHODS))
def test_parts_are_linear(domain, method):
    a, b = random_forms(domain, 2)
    parts = dec.decompose(domain, [a, b, 2 * a - 3 * b], method)
    for name in COMPONENTS:
        first, second, mixed = parts[name]
        assert domain.norm(mixed - 2 * first + 3 * second) <= 1e-6 * domain.norm(a)


@given(st.one_of(domains(), domains(curved=True)))
def test_each_sum_has_the_property_that_defines_it(domain):
    (form,) = random_forms(domain, 1)
    parts, support = dec.decompose(domain, form), domain.tangential
    d0, d1, star = support.d(0), support.d(1), support.star(1)
    np.testing.assert_allclose(parts.gradient + parts.rotation, form, atol=1e-8)
    potential = parts.potential()[support.vertices]
    np.testing.assert_allclose(d0 @ potential, parts.gradient, atol=1e-7)
    sources = np.abs(d0.T @ (star @ form)).max()
    assert np.abs(d0.T @ (star @ parts.rotation)).max() <= 1e-8 * sources
    np.testing.assert_allclose(d1 @ parts.tangential_curl, d1 @ form, atol=1e-7)


def check_orthogonal_and_idempotent(domain, method):
    (form,) = random_forms(domain, 1)
    parts, size = dec.decompose(domain, form, method), domain.norm(form)
    for a, b in combinations(COMPONENTS, 2):
        assert abs(domain.inner(parts[a], parts[b])) <= 1e-9 * size**2, (a, b)
    for name in COMPONENTS:
        again = dec.decompose(domain, parts[name], method)
        assert domain.norm(again[name] - parts[name]) <= 1e-6 * size, name


@given(domains(), st.sampled_from(["galerkin", "saddle"]))
def test_parts_are_orthogonal_and_decompose_into_themselves(domain, method):
    check_orthogonal_and_idempotent(domain, method)


@given(domains(curved=True))
def test_the_same_holds_in_any_metric(domain):
    check_orthogonal_and_idempotent(domain, "galerkin")


@given(st.one_of(domains(), domains(curved=True)))
def test_multigrid_agrees_with_factorization(domain):
    (form,) = random_forms(domain, 1)
    exact = dec.decompose(domain, form)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(_solvers.DIRECT_LIMIT, domain.grid.ndim, 0)
        iterated = dec.decompose(copy.copy(domain), form)
    for name in COMPONENTS:
        assert domain.norm(iterated[name] - exact[name]) <= 1e-7 * domain.norm(form)
