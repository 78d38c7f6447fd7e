import numpy as np
import pytest
from helpers import turned
from scipy.spatial.transform import Rotation

from groundtruth.gallery import PAPER, PAPER_ERRORS, ellipsoid, rectangle
from scvhodge import dec
from scvhodge._types import COMPONENTS, METHODS

TILT = Rotation.from_rotvec([0.4, -0.7, 0.2]).as_matrix()


@pytest.fixture(scope="module")
def errors():
    return {(name, n): PAPER[name].errors(n) for name, n in PAPER_ERRORS}


def test_no_entry_is_a_tenth_above_the_paper(errors):
    for case, printed in PAPER_ERRORS.items():
        assert (errors[case] <= 1.1 * np.array(printed)).all(), case


def test_large_entries_are_ten_times_lower(errors):
    ours, printed = np.array(list(errors.values())), np.array(list(PAPER_ERRORS.values()))
    large = printed >= 0.04
    assert np.exp(np.log(printed[large] / ours[large]).mean()) >= 10


@pytest.mark.parametrize(
    ("name", "rates"),
    [
        ("annulus", [0.8, 1.4, 1.0, 1.4, 0.8]),
        ("ball", [0.8, 1.4, None, None, 0.8]),
        ("shell", [1.4, None, 1.4, None, 1.4]),
        ("torus", [1.4, None, None, 1.4, 1.4]),
    ],
)
def test_convergence_rates(errors, name, rates):
    sizes = [n for case, n in errors if case == name]
    for column, least in enumerate(rates):
        series = [errors[name, n][column] for n in sizes]
        if least is None:
            assert max(series) < 1e-4
        else:
            assert -np.polyfit(np.log(sizes), np.log(series), 1)[0] >= least, COMPONENTS[column]


@pytest.mark.parametrize(
    ("problem", "sizes"),
    [
        (PAPER["annulus"].moved(turned(0.3), [0.13, -0.07], 4.4), (107, 214)),
        (ellipsoid(1, 0.6).moved(turned(0.5), [0.03, 0.01], 1.1), (100, 200)),
        (rectangle(1, 0.63), (70, 280)),
        (rectangle(1, 0.63).moved(turned(0.4), [0.02, 0.05], 1.3), (100, 200)),
        (ellipsoid(1, 0.8, 0.6).moved(TILT, [0.02, -0.03, 0.01], 1.1), (40, 60)),
        (PAPER["torus"].moved(TILT, [0.02, -0.03, 0.01], 1.65), (30, 50)),
        (PAPER["shell"].moved(TILT, [0.02, -0.03, 0.01], 1.1), (36, 54)),
    ],
)
def test_other_shapes_do_as_well(problem, sizes):
    coarse, fine = (problem.errors(n).max() for n in sizes)
    assert coarse < 0.035
    assert fine < 0.8 * coarse


@pytest.mark.parametrize("n", [100, 200, 300])
def test_saddle_matches_the_paper(n):
    assert (
        PAPER["annulus"].errors(n, "saddle") <= 1.2 * np.array(PAPER_ERRORS["annulus", n])
    ).all()


def test_direct_is_accurate():
    assert PAPER["annulus"].errors(100, "direct").max() < 0.004
    assert PAPER["ball"].errors(30, "direct").max() < 0.006


@pytest.mark.parametrize("method", METHODS)
def test_the_authors_pancreas_shares(data, method):
    given = np.load(data / "pancreas_grid.npz")
    grid = dec.Grid.from_box([given["x"][0], given["y"][0]], [given["x"][-1], given["y"][-1]], 100)
    domain = dec.Domain(grid, given["level_set"])
    form = domain.sample(given["field"])
    parts = dec.decompose(domain, form, method)
    shares = [(domain.norm(parts[name]) / domain.norm(form)) ** 2 for name in COMPONENTS]
    assert shares == pytest.approx([0.0826, 0.3898, 0, 0, 0.5269], abs=0.015)


@pytest.mark.parametrize("method", METHODS)
def test_pieces_are_decomposed_as_if_alone(method):
    left, right = (PAPER["annulus"].moved(np.eye(2), [x, 0], 0) for x in (-4.3, 4.3))
    grid = dec.Grid.from_box([-8.5, -4.2], [8.5, 4.2], 150)
    both = dec.Domain(grid, lambda p: np.minimum(left.level_set(p), right.level_set(p)))
    alone = dec.Domain(grid, left.level_set)
    assert both.betti == (2, 2)
    points = np.array([[-4.3, 2.0], [-2.0, 1.0], [-7.0, -1.0]])
    together, apart = (dec.decompose(d, d.sample(left.field), method) for d in (both, alone))
    for name in COMPONENTS:
        expected = alone.evaluate(apart[name], points)
        np.testing.assert_allclose(both.evaluate(together[name], points), expected, atol=0.02)
