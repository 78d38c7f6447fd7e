"""Our own shapes for the paper's illustrations, and a field with all five components on them."""

import numpy as np
from scipy.spatial import KDTree

from groundtruth.gallery import Problem, radius, tube, turn


def _near(curve, distance):
    return lambda p: KDTree(curve).query(p)[0] - distance


def _arc(x, y, r, start=0, stop=2 * np.pi):
    angle = np.linspace(start, stop, 800)
    return np.stack([x + r * np.cos(angle), y + r * np.sin(angle)], axis=1)


def _field(*centres):
    """Return a drift and a wave, with a source and a vortex at each centre."""

    def field(p):
        vectors = 0.5 + 0.8 * np.sin(4 * p) + 0.8 * np.sin(4 * np.roll(p, 1, axis=1))
        for centre in centres:
            offset = p - centre
            for moved, size in ((offset, radius(offset)), (turn(offset), radius(offset[:, :2]))):
                vectors += 0.45 * moved / (size[:, None] ** 2 + 0.02)
        return vectors

    return {"all": field}


def _kettlebell(p):
    bell = radius(p - [0.55, 0, 0]) - 0.62
    cavity = radius(p - [0.6, 0, 0]) - 0.28
    return np.maximum(np.minimum(bell, tube(0.52, 0.17)(p - [-0.35, 0, 0])), -cavity)


def _carved(p):
    body = radius(p * [1, 1.3, 1.5]) - 1.1
    return np.max([body, -tube(0.3, 0.12)(p - [-0.35, 0, 0]), 0.25 - radius(p - [0.55, 0, 0])], 0)


_SIX = np.vstack([_arc(0, -0.4, 0.45), _arc(0.75, -0.3, 1.2, 1.9, np.pi)])
_EIGHT = np.vstack([_arc(0, -0.45, 0.5), _arc(0, 0.47, 0.42)])

SHAPES = {
    "Figure 6": Problem(2, 1.25, _near(_SIX, 0.22), _field([0, -0.4])),
    "Figure 8": Problem(2, 1.25, _near(_EIGHT, 0.2), _field([0, -0.45], [0, 0.47])),
    "Handle and cavity": Problem(3, 1.3, _kettlebell, _field([0.6, 0, 0], [-0.4, 0, 0])),
    "Ball and torus cut out": Problem(3, 1.3, _carved, _field([0.55, 0, 0], [-0.35, 0, 0])),
    "Solid figure 8": Problem(
        3, 1.3, _near(np.pad(_EIGHT, [(0, 0), (0, 1)]), 0.2), _field([0, -0.45, 0], [0, 0.47, 0])
    ),
}
