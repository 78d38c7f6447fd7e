"""The plane of the cells' S and G2M scores, which is the same in every type of cell."""

import numpy as np

from scvhodge._arrays import safe_divide
from scvhodge._cycles.circle import as_complex
from scvhodge._cycles.clock.clock import MOST_GENES
from scvhodge._cycles.clock.kinds import kind_axes, kinds_of
from scvhodge._cycles.evidence.portraits import Plane, plane_of
from scvhodge._cycles.sample import Sample
from scvhodge._cycles.verdicts import MIN_CYCLE_CELLS
from scvhodge._matrices.axes import residuals, whitened
from scvhodge._types import Floats, Ints


def marker_planes(sample: Sample, scores: Floats, rows: Ints) -> tuple[Plane, Plane, Floats] | None:
    """Return the plane of some rows, that of the ones likely to divide, and their rough phases.

    The planes hold only what the kind of a cell does not explain of its scores. Neither has seen
    unspliced RNA, so its lead there is a fair test. Return None if the scores make no loop.
    """
    states, scores = sample.states, scores - scores[rows].mean(axis=0)
    high = _high_scorers(scores[rows])
    if len(high) < MIN_CYCLE_CELLS // 2 or np.linalg.matrix_rank(scores[rows]) < 2:
        return None
    squares = np.einsum("ng,ng->g", states, states)
    following = safe_divide(((whitened(scores).T @ states) ** 2).sum(axis=0), squares)
    axes = kind_axes(states, sample.positions, np.argsort(-following)[:MOST_GENES])
    kinds, scores = kinds_of(states, axes)[rows], scores[rows]

    # The loop is a triangle: of its corners S and G2M, which score high, and G1, which does not.
    weights = np.full(len(scores), 1 / (len(scores) - len(high)))
    weights[high] = 2 / len(high)
    # For each cell in S or G2M there is about one in G1, and those score next highest.
    likely = np.sort(np.argsort(-scores.sum(axis=1), kind="stable")[: 2 * len(high)])
    angle = np.angle(as_complex(whitened(scores, weights)))[likely]
    circle = residuals(kinds[likely], np.column_stack([np.cos(angle), np.sin(angle)]))
    of_all = plane_of(sample, rows, as_complex(residuals(kinds, scores)))
    return of_all, plane_of(sample, rows[likely], as_complex(circle)), angle


def _high_scorers(scores: Floats) -> Ints:
    """Cut the cells in two by their summed scores, where the parts differ most, as Otsu did."""
    total = scores.sum(axis=1, dtype=float)
    order = np.argsort(-total, kind="stable")
    sizes = np.arange(1, len(total))
    excess = np.cumsum(total[order] - total.mean())[:-1]
    return np.sort(order[: sizes[np.argmax(excess**2 / (sizes * sizes[::-1]))]])
