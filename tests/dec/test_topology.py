import numpy as np
import pytest
from scipy.spatial import KDTree

from groundtruth.gallery import Problem, between_spheres, radius, tube
from scvhodge import dec

T = np.linspace(0, 2 * np.pi, 600)
TREFOIL = np.stack(
    [np.sin(T) + 2 * np.sin(2 * T), np.cos(T) - 2 * np.cos(2 * T), -np.sin(3 * T)], 1
)
LATTICE = np.stack(np.meshgrid(*[np.linspace(-0.6, 0.6, 5)] * 2), axis=-1).reshape(-1, 2)


def near(points, distance):
    return lambda p: KDTree(points).query(p)[0] - distance


def shape(ndim, reach, n, level_set):
    return Problem(ndim, reach, level_set, {}).domain(n)


def from_mask(*boxes, ndim=2, outside=1.0):
    values = np.full((14,) * ndim, outside)
    for box in boxes:
        values[box] = -1
    return dec.Domain(dec.Grid((0,) * ndim, 1, values.shape), values)


def dumbbell(p):
    ends = np.maximum(np.abs(np.abs(p[:, 0]) - 4) - 2, np.abs(p[:, 1]) - 3)
    return np.minimum(ends, np.maximum(np.abs(p[:, 0]) - 4, np.abs(p[:, 1] - 0.5) - 0.5))


def slit(p):
    return np.maximum(np.abs(p).max(axis=1) - 5, 0.5 - np.abs(p[:, 0] - 0.5))


s = np.s_
SHAPES = {
    "many holes": (
        lambda: shape(2, 1.1, 60, lambda p: np.maximum(radius(p) - 1, -near(LATTICE, 0.08)(p))),
        (1, 25),
    ),
    "nested rings": (
        lambda: shape(2, 3.2, 50, lambda p: np.maximum(radius(p) - 2.9, -np.cos(5 * radius(p)))),
        (3, 2),
    ),
    "ball in a shell": (
        lambda: shape(
            3, 1.1, 18, lambda p: np.minimum(between_spheres(0.7, 1)(p), radius(p) - 0.35)
        ),
        (2, 0, 1),
    ),
    "trefoil": (lambda: shape(3, 3.7, 32, near(TREFOIL, 0.4)), (1, 1, 0)),
    "link": (
        lambda: shape(
            3,
            2,
            28,
            lambda p: np.minimum(
                tube(1, 0.25)(p + np.array([0.5, 0, 0])),
                tube(1, 0.25)(p[:, [0, 2, 1]] - [0.5, 0, 0]),
            ),
        ),
        (2, 2, 0),
    ),
    "cavity with a handle": (
        lambda: shape(3, 1.1, 18, lambda p: np.maximum(radius(p) - 1, -tube(0.5, 0.2)(p))),
        (1, 1, 1),
    ),
    "squares at a corner": (lambda: from_mask(s[2:6, 2:6], s[6:10, 6:10]), (1, 0)),
    "the other diagonal": (lambda: from_mask(s[2:6, 6:10], s[6:10, 2:6]), (1, 0)),
    "cubes at a corner": (lambda: from_mask(s[2:5, 2:5, 5:8], s[5:8, 5:8, 2:5], ndim=3), (1, 0, 0)),
    "diamond of points": (lambda: from_mask(s[5, 6], s[6, 5], s[7, 6], s[6, 7]), (1, 1)),
    "one vertex": (lambda: from_mask(s[5, 6]), (1, 0)),
    "thread in 3D": (
        lambda: from_mask(s[2:9, 2, 3], s[2:9, 8, 3], s[2, 2:9, 3], s[8, 2:9, 3], ndim=3),
        (1, 1, 0),
    ),
    "zero outside": (lambda: from_mask(s[2:5, 2:9], s[8:12, 2:9], outside=0.0), (2, 0)),
    "neck of zeros": (lambda: shape(2, 8, 17, dumbbell), (1, 0)),
    "slit of zeros": (lambda: shape(2, 8, 17, slit), (2, 0)),
    "walls on vertices": (
        lambda: shape(2, 8, 17, lambda p: np.abs(np.abs(p).max(axis=1) - 4) - 2),
        (1, 1),
    ),
}


@pytest.mark.parametrize("name", SHAPES)
def test_betti_numbers_are_the_kernels(name):
    build, betti = SHAPES[name]
    domain = build()
    assert domain.betti == betti
    for boundary, counts in (("tangential", (*betti, 0)), ("normal", (*betti, 0)[::-1])):
        support = getattr(domain, boundary)
        for degree, count in enumerate(counts):
            laplacian, basis = support.laplacian(degree), support.harmonic_basis(degree)
            values = dec.spectrum(domain, degree, boundary, min(count + 2, laplacian.shape[0]))
            assert (values < 1e-6).sum() == count, (boundary, degree)
            gram = basis.T @ (support.star(degree) @ basis)
            np.testing.assert_allclose(gram, np.eye(count), atol=1e-9)
            np.testing.assert_allclose(basis.T @ (laplacian @ basis), 0, atol=1e-6)
