import pickle
from itertools import combinations

import numpy as np
import pytest

from groundtruth.gallery import PAPER, Problem, radius, tube
from scvhodge import InputError, SolverError, dec
from scvhodge._types import COMPONENTS
from scvhodge.dec import _paper, _solvers

GRID = dec.Grid.from_box([-1.2, -1.2], [1.2, 1.2], 41)


def disc(p):
    return radius(p) - 1


def linear(p):
    return p @ np.array([[1.0, 2.0], [-3.0, 0.5]]) + [1, -1]


def test_grid_covers_its_box():
    grid = dec.Grid.from_box([0, 1, 2], [4, 2.1, 5], 9)
    assert (grid.shape, grid.spacing) == ((9, 4, 7), 0.5)
    np.testing.assert_allclose(grid.points()[[0, 1, -1]], [[0, 1, 2], [0, 1, 2.5], [4, 2.5, 5]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0], [1], 9), "2 or 3"),
        (([0, 0], [1, 0], 9), "empty"),
        (([0, 0], [1, 1], 2.5), "whole number"),
        (([0, 0, 0], [1, 1, 1], 10**5), "limit"),
    ],
)
def test_bad_grids(arguments, message):
    with pytest.raises(InputError, match=message):
        dec.Grid.from_box(*arguments)


@pytest.mark.parametrize(
    ("level_set", "message"),
    [
        (lambda p: radius(p) + 1, "empty"),
        (lambda p: radius(p) - 1.3, "edge of the grid"),
        (lambda p: np.where(p[:, 0] > 1, np.nan, disc(p)), "NaN"),
        (np.ones((3, 3)), "shape"),
        (np.ones(GRID.shape, dtype=bool), "real numbers"),
    ],
)
def test_bad_level_sets(level_set, message):
    with pytest.raises(InputError, match=message):
        dec.Domain(GRID, level_set)


@pytest.mark.parametrize(("name", "volume"), [("annulus", 15 * np.pi), ("torus", np.pi**2 / 2)])
def test_cut_cells_add_up_to_the_volume(name, volume):
    domain = PAPER[name].domain(50)
    ndim, h = domain.grid.ndim, domain.grid.spacing
    assert domain.tangential.weights(0).sum() == pytest.approx(volume, rel=0.005)
    assert (1 / domain.normal.weights(ndim)).sum() == pytest.approx(volume, rel=0.005)
    assert domain.norm(np.full(domain.tangential.d(0).shape[0], h)) ** 2 == pytest.approx(
        ndim * volume, rel=0.005
    )


def test_linear_fields_survive_sampling_and_evaluation():
    domain = dec.Domain(GRID, disc)
    form = domain.sample(linear)
    np.testing.assert_allclose(
        domain.sample(linear(GRID.points()).reshape(41, 41, 2)), form, atol=1e-12
    )
    inner = np.random.default_rng(0).uniform(-0.5, 0.5, (50, 2))
    np.testing.assert_allclose(domain.evaluate(form, inner), linear(inner), atol=1e-12)
    rim = inner / radius(inner)[:, None]
    np.testing.assert_allclose(domain.evaluate(form, rim), linear(rim), atol=0.2)
    assert np.isnan(domain.evaluate(form, [[1.15, 1.15], [9, 0], [np.nan, 0]])).all()


def test_a_field_may_be_unknown_outside():
    def inside_only(p):
        return np.where(disc(p)[:, None] < 0, [2.0, -1.0], np.nan)

    domain = dec.Domain(GRID, disc)
    whole = domain.sample(lambda p: np.tile([2.0, -1.0], (len(p), 1)))
    np.testing.assert_allclose(domain.sample(inside_only), whole)
    np.testing.assert_allclose(domain.sample(inside_only(GRID.points())), whole)


def test_bad_fields_and_forms():
    domain = dec.Domain(GRID, disc)
    form = domain.sample(linear)
    for call, message in [
        (lambda: domain.sample(disc), "one vector for each point"),
        (lambda: domain.sample(np.ones((41, 41))), "one vector per vertex"),
        (lambda: domain.sample(np.full((41, 41, 2), np.nan)), "NaN"),
        (lambda: domain.evaluate(form, [0, 0]), "points"),
        (lambda: dec.decompose(domain, form[1:]), "edges"),
        (lambda: dec.decompose(domain, form * np.nan), "NaN"),
        (lambda: dec.decompose(domain, form, "magic"), "galerkin"),
        (lambda: dec.decompose(domain, form).vector_potential(), "stream_function"),
        (lambda: dec.decompose(domain, form).potential("rotation"), "scalar potential"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_a_second_field_needs_no_factorization(monkeypatch):
    domain = PAPER["annulus"].domain(40)
    form = domain.sample(PAPER["annulus"].field)
    first = dec.decompose(domain, form)
    assert pickle.loads(pickle.dumps(domain)).betti == (1, 1)
    monkeypatch.delattr(_solvers.linalg, "splu")
    np.testing.assert_allclose(dec.decompose(domain, 2 * form).rotation, 2 * first.rotation)


def test_solvers_that_do_not_converge_raise(monkeypatch):
    monkeypatch.setattr(_solvers, "MAX_ITERATIONS", 2)
    monkeypatch.setattr(_paper, "_REFINEMENTS", 1)
    with pytest.raises(SolverError, match="did not converge"):
        PAPER["ball"].errors(30)
    with pytest.raises(SolverError, match="did not converge"):
        PAPER["annulus"].errors(30, "saddle")


def test_saddle_refuses_large_domains():
    with pytest.raises(InputError, match="galerkin"):
        PAPER["ball"].errors(70, "saddle")


def test_iterated_parts_are_orthogonal():
    domain = PAPER["shell"].domain(34)
    form = domain.sample(lambda p: np.sin(3 * p[:, ::-1]) + p)
    parts = dec.decompose(domain, form)
    for a, b in combinations(COMPONENTS, 2):
        assert abs(domain.inner(parts[a], parts[b])) < 1e-9 * domain.norm(form) ** 2


def test_potentials_of_the_annulus():
    domain = PAPER["annulus"].domain(100)
    parts = dec.decompose(domain, domain.sample(PAPER["annulus"].field))
    points = domain.grid.points().reshape(100, 100, 2)
    r = np.linalg.norm(points, axis=-1)
    inside = (r > 1) & (r < 4)
    grounded = r**2 - 1 - 15 * np.log(r) / np.log(4)
    np.testing.assert_allclose(
        parts.potential("normal_gradient")[inside], grounded[inside], atol=0.1
    )
    assert np.nanstd(parts.potential() - r**2 - points.sum(axis=-1)) < 1e-3
    assert np.isnan(parts.potential()[0, 0])

    r = np.linalg.norm(points[1:, 1:] - domain.grid.spacing / 2, axis=-1)
    np.testing.assert_allclose(parts.stream_function(), np.clip(r, 1, 4) ** 2 - 16, atol=0.05)
    helmholtz = parts.normal_gradient + parts.tangential_curl + parts.harmonic
    np.testing.assert_allclose(helmholtz, parts.total, atol=1e-12)


def test_the_vector_potential_is_gauge_fixed():
    hollow = Problem(3, 1.1, lambda p: np.maximum(radius(p) - 1, -tube(0.5, 0.2)(p)), {})
    domain = hollow.domain(24)
    support = domain.tangential
    parts = dec.decompose(domain, domain.sample(lambda p: np.sin(3 * p[:, [1, 2, 0]])))
    potential = parts.vector_potential()
    error = support.codifferential(2) @ potential - parts.tangential_curl
    assert domain.norm(error) < 1e-6 * domain.norm(parts.tangential_curl)
    assert np.abs(support.d(2) @ potential).max() < 1e-6 * np.abs(potential).max()
    assert np.abs(support.harmonic_basis(2).T @ (support.star(2) @ potential)).max() < 1e-10
