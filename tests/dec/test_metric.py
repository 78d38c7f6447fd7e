import pickle
from itertools import combinations

import numpy as np
import pytest

import scvhodge as svh
from groundtruth import charts
from groundtruth.gallery import PAPER, radius, turn
from scvhodge import dec
from scvhodge._types import COMPONENTS

SWIRLED = charts.swirl(0.04).then(charts.shear(0.7)).then(charts.stretch(0.5))
BENT = charts.shear(0.7).then(charts.bend(0.3))


def ball(ndim, n, metric=None, **options):
    grid = dec.Grid.from_box([-1.2] * ndim, [1.2] * ndim, n)
    return dec.Domain(grid, lambda p: radius(p) - 1, metric, **options)


def constant(matrix):
    return lambda p: np.tile(matrix, (len(p), 1, 1))


@pytest.mark.parametrize(("name", "n"), [("annulus", 40), ("torus", 18), ("shell", 18)])
def test_the_identity_gives_the_flat_decomposition(name, n):
    problem = PAPER[name]
    flat = problem.domain(n)
    curved = dec.Domain(flat.grid, flat.level_set, constant(np.eye(flat.grid.ndim)))
    expected, parts = (dec.decompose(d, d.sample(problem.field)) for d in (flat, curved))
    for component in COMPONENTS:
        np.testing.assert_allclose(parts[component], expected[component], atol=1e-8)


@pytest.mark.parametrize(
    ("name", "chart", "sizes", "most"),
    [
        ("annulus", SWIRLED, (50, 200), 0.012),
        ("ball", BENT, (20, 40), 0.025),
        ("torus", BENT, (24, 48), 0.015),
    ],
)
def test_a_drawn_decomposition_converges_at_first_order(name, chart, sizes, most):
    coarse, fine = (charts.drawn_errors(PAPER[name], chart, n) for n in sizes)
    assert fine.max() <= most
    assert fine.max() <= coarse.max() * sizes[0] / sizes[1]
    assert (fine <= np.maximum(0.7 * coarse, 1e-6)).all()


@pytest.mark.parametrize(("name", "chart", "n"), [("annulus", SWIRLED, 60), ("shell", BENT, 30)])
def test_components_are_orthogonal_in_the_metric(name, chart, n):
    domain = charts.drawn_domain(PAPER[name], chart, n)
    form = domain.sample(chart.drawn(PAPER[name].field))
    parts = dec.decompose(domain, form)
    for a, b in combinations(COMPONENTS, 2):
        assert abs(domain.inner(parts[a], parts[b])) <= 1e-8 * domain.inner(form, form)


@pytest.mark.parametrize("ndim", [2, 3])
def test_lengths_volumes_and_vectors_follow_the_metric(ndim):
    metric = np.array([[4, 1, 0], [1, 1, 0.3], [0, 0.3, 2]])[:ndim, :ndim]
    domain, vector = ball(ndim, 30, constant(metric)), np.array([1, -2, 0.5])[:ndim]
    form = domain.sample(lambda p: np.tile(vector, (len(p), 1)))
    volume = {2: np.pi, 3: 4 * np.pi / 3}[ndim] * np.sqrt(np.linalg.det(metric))
    assert domain.inner(form, form) == pytest.approx(vector @ metric @ vector * volume, rel=0.03)
    np.testing.assert_allclose(domain.evaluate(form, np.full((1, ndim), 0.3)), [vector])


def test_a_weight_makes_a_flow_that_keeps_it_a_rotation():
    def weight(points):
        return np.exp(points[:, 0])

    def share(domain):
        form = domain.sample(lambda p: turn(p) / weight(p)[:, None])
        return (domain.norm(dec.decompose(domain, form).rotation) / domain.norm(form)) ** 2

    assert share(ball(2, 60, weight=weight)) > 0.999
    assert share(ball(2, 60)) < 0.97


def test_vertex_values_and_a_pickle_give_the_same_star():
    domain = ball(2, 24, BENT.metric)
    values = BENT.metric(domain.grid.points()).reshape(*domain.grid.shape, 2, 2)
    for other in (ball(2, 24, values), pickle.loads(pickle.dumps(domain))):
        assert abs(other.tangential.star(1) - domain.tangential.star(1)).max() < 1e-12


def test_what_cannot_take_a_metric_refuses_by_name():
    domain = ball(3, 12, BENT.metric)
    form = domain.sample(turn)
    for method in ("saddle", "direct"):
        with pytest.raises(svh.InputError, match=rf"{method}.*metric"):
            dec.decompose(domain, form, method)
    with pytest.raises(svh.InputError, match=r"vector_potential.*metric"):
        dec.decompose(domain, form).vector_potential()
    with pytest.raises(svh.InputError, match=r"spectrum.*metric"):
        dec.spectrum(domain, degree=1)


@pytest.mark.parametrize(
    ("metric", "message"),
    [
        (constant([[1, 2], [2, 1]]), "positive definite"),
        (constant([[1, 0.5], [0, 1]]), "symmetric"),
        (constant([[np.nan, 0], [0, 1]]), "positive definite"),
        (constant(np.eye(3)), "shape"),
        (np.eye(2), "shape"),
    ],
)
def test_a_bad_metric_is_refused(metric, message):
    with pytest.raises(svh.InputError, match=message):
        ball(2, 12, metric)
