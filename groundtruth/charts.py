"""Smooth distortions of a picture, and known decompositions drawn through them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from groundtruth.gallery import Function, Problem, radius, turn
from scvhodge import dec
from scvhodge._types import COMPONENTS, Floats

_STEP = 1e-6  # Of central differences, which are then exact to about 1e-10.


def jacobian(function: Function, points: Floats) -> Floats:
    """Differentiate a map at points: (n, outputs, inputs)."""
    steps = _STEP * np.eye(points.shape[1])
    columns = [function(points + step) - function(points - step) for step in steps]
    return np.stack(columns, axis=2) / (2 * _STEP)


@dataclass(frozen=True)
class Chart:
    """A map from true positions to a picture, and its inverse."""

    draw: Function
    undo: Function

    def then(self, other: "Chart") -> "Chart":
        """Apply another distortion after this one."""
        return Chart(lambda p: other.draw(self.draw(p)), lambda u: self.undo(other.undo(u)))

    def push(self, points: Floats, vectors: Floats) -> Floats:
        """Return how true vectors at true positions look in the picture."""
        return np.einsum("nab,nb->na", jacobian(self.draw, points), vectors)

    def drawn(self, field: Function) -> Function:
        """Return a true field as a function on the picture."""
        return lambda u: self.push(self.undo(u), field(self.undo(u)))

    def metric(self, picture: Floats) -> Floats:
        """Return the metric that gives steps in the picture their true lengths."""
        slopes = jacobian(self.undo, picture)
        return slopes.swapaxes(1, 2) @ slopes


def _family(move: Callable[[Floats, float], Floats], amount: float) -> Chart:
    """Make a chart from a map that its negative amount undoes."""
    return Chart(lambda p: move(p, amount), lambda u: move(u, -amount))


def _along_first(points: Floats, shift: Floats) -> Floats:
    return np.column_stack([points[:, 0] + shift, points[:, 1:]])


def stretch(amount: float) -> Chart:
    """Scale the first axis by exp(amount)."""
    return _family(lambda p, a: _along_first(p, np.expm1(a) * p[:, 0]), amount)


def shear(amount: float) -> Chart:
    """Shift along the first axis in proportion to the last."""
    return _family(lambda p, a: _along_first(p, a * p[:, -1]), amount)


def bend(amount: float) -> Chart:
    """Shift along the first axis by the square of the second."""
    return _family(lambda p, a: _along_first(p, a * p[:, 1] ** 2), amount)


def _turned(points: Floats, angle: Floats) -> Floats:
    plane = -turn(turn(points))
    return points + (np.cos(angle) - 1)[:, None] * plane + np.sin(angle)[:, None] * turn(points)


def rotate(angle: float) -> Chart:
    """Turn the first two axes rigidly."""
    return _family(lambda p, a: _turned(p, np.full(len(p), a)), angle)


def swirl(amount: float) -> Chart:
    """Turn the first two axes by an angle that grows with the squared radius."""
    return _family(lambda p, a: _turned(p, a * radius(p) ** 2), amount)


def random_chart(rng: np.random.Generator) -> Chart:
    """Draw a swirl, a bend, a shear and a stretch of the unit disc, each along its own axes."""
    chart = swirl(rng.uniform(-1.2, 1.2))
    for distortion, most in ((bend, 0.6), (shear, 0.7), (stretch, 0.6)):
        chart = chart.then(rotate(rng.uniform(0, 2 * np.pi)))
        chart = chart.then(distortion(rng.uniform(-most, most)))
    return chart


def drawn_domain(problem: Problem, chart: Chart, n: int) -> dec.Domain:
    """Discretize a problem's picture with `n` vertices on its longest side."""
    true = problem.domain(30)
    picture = chart.draw(true.grid.points(true.tangential.vertices))
    margin = 0.05 * np.ptp(picture, axis=0).max()
    grid = dec.Grid.from_box(picture.min(axis=0) - margin, picture.max(axis=0) + margin, n)
    return dec.Domain(grid, lambda u: problem.level_set(chart.undo(u)), chart.metric)


def drawn_errors(problem: Problem, chart: Chart, n: int, method: str = "galerkin") -> Floats:
    """Return each component's error, over the whole field's norm."""
    domain = drawn_domain(problem, chart, n)
    form = domain.sample(chart.drawn(problem.field))
    parts = dec.decompose(domain, form, method)
    exact = [problem.exact.get(name, np.zeros_like) for name in COMPONENTS]
    errors = [
        domain.norm(parts[name] - domain.sample(chart.drawn(field)))
        for name, field in zip(COMPONENTS, exact, strict=True)
    ]
    return np.array(errors) / domain.norm(form)
