"""Model problems with known decompositions, shared by tests, benchmarks and the manual."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import optimize, special

from scvhodge._types import COMPONENTS, Floats, Method
from scvhodge.dec._decompose import decompose
from scvhodge.dec._domain import Domain
from scvhodge.dec._grid import Grid

Function: TypeAlias = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Problem:
    """A level set in the box [-reach, reach]^ndim, and the components that are not zero."""

    ndim: int
    reach: float
    level_set: Function
    exact: dict[str, Function]

    def domain(self, n: int) -> Domain:
        """Discretize with `n` vertices a side."""
        corner = np.full(self.ndim, self.reach)
        return Domain(Grid.from_box(-corner, corner, n), self.level_set)

    def field(self, points: Floats) -> Floats:
        """Add the exact components."""
        return np.asarray(sum(part(points) for part in self.exact.values()))

    def errors(self, n: int, method: Method = "galerkin") -> Floats:
        """Return each component's relative error, or its norm where it should be zero."""
        domain = self.domain(n)
        parts = decompose(domain, domain.sample(self.field), method=method)
        errors = []
        for name in COMPONENTS:
            if name in self.exact:
                exact = domain.sample(self.exact[name])
                errors.append(domain.norm(parts[name] - exact) / domain.norm(exact))
            else:
                errors.append(domain.norm(parts[name]))
        return np.array(errors)

    def moved(self, rotation: Floats, offset: Sequence[float], reach: float) -> "Problem":
        """Rotate and then shift the shape and its fields, in a new box."""

        def carried(part: Function) -> Function:
            return lambda p: part((p - offset) @ rotation) @ rotation.T

        return replace(
            self,
            reach=reach,
            level_set=lambda p: self.level_set((p - offset) @ rotation),
            exact={name: carried(part) for name, part in self.exact.items()},
        )


def radius(points: Floats) -> Floats:
    """Return the distance from the origin."""
    return np.asarray(np.linalg.norm(points, axis=1))


def turn(vectors: Floats) -> Floats:
    """Turn the first two coordinates a quarter anticlockwise, and drop the third."""
    turned = np.zeros_like(vectors)
    turned[:, 0], turned[:, 1] = -vectors[:, 1], vectors[:, 0]
    return turned


def between_spheres(inner: float, outer: float) -> Function:
    """Return the signed distance to an annulus or a spherical shell."""
    return lambda p: np.maximum(radius(p) - outer, inner - radius(p))


def tube(major: float, minor: float) -> Function:
    """Return the signed distance to a solid torus round the z axis."""
    return lambda p: np.hypot(radius(p[:, :2]) - major, p[:, 2]) - minor


def arnold_frame(n: int) -> Domain:
    """Return (0, 3)² without [2/3, 2] x [3/4, 2]. Its 1-forms have eigenvalues 0 and 0.617."""

    def level_set(p: Floats) -> Floats:
        outer = np.maximum(-p, p - 3).max(axis=1)
        hole = np.maximum([2 / 3, 3 / 4] - p, p - 2).max(axis=1)
        return np.asarray(np.maximum(outer, -hole))

    return Domain(Grid.from_box([-0.1, -0.1], [3.1, 3.1], n), level_set)


def shell_eigenvalues(inner: float, count: int) -> Floats:
    """Return the lowest eigenvalues of normal 1-forms on a shell of outer radius 1.

    After the one zero they are k², for the wave numbers k at which a combination of spherical
    Bessel functions of order l meets a condition on both walls. Each counts 2l + 1 times.
    """

    def wall(k: float, order: int, r: float, robin: bool) -> list[float]:
        # f = 0 holds for gradients and toroidal fields, and (rf)' = 0 for poloidal fields.
        bessels = special.spherical_jn, special.spherical_yn
        return [f(order, k * r) + robin * k * r * f(order, k * r, True) for f in bessels]

    def mismatch(k: float, order: int, robin: bool) -> float:
        return float(np.linalg.det([wall(k, order, r, robin) for r in (inner, 1)]))

    values, waves = [0.0], np.linspace(0.5, 12, 60)
    for order in range(10):
        for robin, families in ((False, 1 + (order > 0)), (True, order > 0)):
            signs = np.sign([mismatch(k, order, robin) for k in waves])
            for i in np.flatnonzero(np.diff(signs)):
                root = optimize.brentq(mismatch, waves[i], waves[i + 1], (order, robin))
                values += [root**2] * (2 * order + 1) * families
    return np.sort(values)[:count]


def _source(p: Floats) -> Floats:
    return np.asarray(15 / np.log(4) * p / radius(p)[:, None] ** 2)


def ellipsoid(*semi_axes: float) -> Problem:
    """Return an ellipse or ellipsoid, whose level set is not a distance."""
    scale = np.array(semi_axes) ** -2.0

    def harmonic_gradient(p: Floats) -> Floats:  # Of exp(x) cos(y).
        vectors = np.zeros_like(p)
        vectors[:, :2] = np.exp(p[:, :1]) * np.stack([np.cos(p[:, 1]), -np.sin(p[:, 1])], axis=1)
        return vectors

    def level_set(p: Floats) -> Floats:
        return np.asarray(p**2 @ scale - 1)

    def grounded(p: Floats) -> Floats:  # The gradient of level_set * (1 + x / 2).
        return np.asarray(
            2 * p * scale * (1 + p[:, :1] / 2) + np.outer(level_set(p), np.eye(len(scale))[0] / 2)
        )

    exact: dict[str, Function] = {
        "normal_gradient": grounded,
        "tangential_curl": lambda p: turn(grounded(p)),
        "curly_gradient": harmonic_gradient,
    }
    return Problem(len(scale), 1.1 * max(semi_axes), level_set, exact)


def rectangle(width: float, height: float) -> Problem:
    """Return a rectangle with these half-sides: straight walls along the grid, and corners."""
    waves = np.pi / 2 / np.array([width, height])

    def grounded(p: Floats) -> Floats:  # The gradient of cos(ax) cos(by).
        return np.asarray(-waves * np.sin(p * waves) * np.cos(p * waves)[:, ::-1])

    exact: dict[str, Function] = {
        "normal_gradient": grounded,
        "tangential_curl": lambda p: turn(grounded(p)),
        "curly_gradient": lambda p: 1 + p * [0.5, -0.5],
    }
    return Problem(
        2, 1.13 * max(width, height), lambda p: (np.abs(p) - [width, height]).max(axis=1), exact
    )


#: The four problems in the error tables of Su, Tong and Wei.
PAPER = {
    "annulus": Problem(
        2,
        4.1,
        between_spheres(1, 4),
        {
            "normal_gradient": lambda p: 2 * p - _source(p),
            "tangential_curl": lambda p: turn(2 * p - _source(p)),
            "normal_harmonic": _source,
            "tangential_harmonic": lambda p: turn(_source(p)),
            "curly_gradient": np.ones_like,
        },
    ),
    "ball": Problem(
        3,
        1.1,
        lambda p: radius(p) - 1,
        {
            "normal_gradient": np.copy,
            "tangential_curl": lambda p: -turn(p),
            "curly_gradient": lambda p: np.full_like(p, -0.5),
        },
    ),
    "shell": Problem(
        3, 1.1, between_spheres(0.5, 1), {"normal_harmonic": lambda p: p / radius(p)[:, None] ** 3}
    ),
    "torus": Problem(
        3,
        1.65,
        tube(1, 0.5),
        {"tangential_harmonic": lambda p: -turn(p) / radius(p[:, :2])[:, None] ** 2},
    ),
}

#: The errors that they print, by problem and grid size, in the order of the components.
PAPER_ERRORS = {
    ("annulus", 100): (0.094824, 0.001984, 0.008224, 0.001339, 0.230518),
    ("annulus", 200): (0.062341, 0.000589, 0.006385, 0.000384, 0.158971),
    ("annulus", 300): (0.043752, 0.000301, 0.005049, 0.000193, 0.107245),
    ("ball", 30): (0.22861, 0.001302, 0, 0, 0.206464),
    ("ball", 50): (0.357045, 0.000572, 0, 0, 0.33082),
    ("ball", 70): (0.193919, 0.000349, 0, 0, 0.175687),
    ("shell", 30): (0.029324, 0.011664, 0.045494, 0, 0.159183),
    ("shell", 50): (1.204563, 0.003957, 0.380796, 0, 0.511636),
    ("shell", 70): (0.320805, 0.001973, 0.093233, 0, 0.078381),
    ("torus", 30): (0.0106, 0.005725, 0, 0.007139, 0.010906),
    ("torus", 50): (0.00361, 0.001969, 0, 0.002785, 0.004874),
    ("torus", 70): (0.002607, 0.000984, 0, 0.002143, 0.004047),
}
