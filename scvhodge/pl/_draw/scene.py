"""3D Axes that the cells fill, and the direction from which to look at them."""

from typing import Any

import numpy as np
from mpl_toolkits.mplot3d import Axes3D, proj3d
from scipy.spatial.transform import Rotation

from scvhodge._types import Floats

#: The blank round the picture, as a share of its longest side.
_MARGIN = 0.02


def best_angles(points: Floats) -> tuple[float, float, float]:
    """Return the elevation, azimuth and roll, in degrees, that spread points out most.

    The eye looks along their thinnest direction, and their longest one lies level.
    """
    thin, _, long = np.linalg.eigh(np.cov(points.T))[1].T
    eye = thin * np.copysign(1, thin[2])
    elevation = np.degrees(np.arcsin(min(eye[2], 1)))
    azimuth = np.degrees(np.arctan2(eye[1], eye[0]))
    right, up = long @ screen_axes(elevation, azimuth, 0)
    # Of the two rolls that make it level, the smaller one keeps the third axis pointing up.
    roll = (np.degrees(np.arctan2(-up, right)) + 90) % 180 - 90
    return float(elevation), float(azimuth), float(roll)


def screen_axes(elevation: float, azimuth: float, roll: float) -> Floats:
    """Return the directions that point right and up in the picture, as columns."""
    # Unturned, the eye looks along x, with y to its right and z up.
    turn = Rotation.from_euler("ZYX", [azimuth, -elevation, -roll], degrees=True)
    return np.asarray(turn.as_matrix()[:, 1:])


class Scene(Axes3D):  # type: ignore[misc]
    """Axes as wide and as high as the points in them look, from whichever side.

    Matplotlib's 3D Axes are square and leave room for a box of any shape, so that a flat or long
    cloud of cells would cover a small part of them.
    """

    _fractions: Floats | None = None

    def hug(self, points: Floats) -> None:
        """Fit the picture to some points. They are kept relative to the limits, so zoom works."""
        low, high = self._limits()
        self._fractions = (points - low) / (high - low)

    def _limits(self) -> Floats:
        return np.transpose([self.get_xlim(), self.get_ylim(), self.get_zlim()])

    def apply_aspect(self, position: Any = None) -> None:
        """Take as much of the allotted place as the points' present shape can fill."""
        if self._fractions is None:
            super().apply_aspect(position)
            return
        low, high = self._limits()
        points = low + self._fractions * (high - low)
        seen = np.array(proj3d.proj_transform(*points.T, self.get_proj())[:2])
        margin = _MARGIN * np.ptp(seen, axis=1).max()
        self.viewLim.set_points(np.array([seen.min(axis=1) - margin, seen.max(axis=1) + margin]))

        place = self.get_position(original=True) if position is None else position
        page = self.figure.bbox
        shape = self.viewLim.height / self.viewLim.width
        box = place.shrunk_to_aspect(shape, place, page.height / page.width)
        in_layout = self.get_in_layout()  # Setting a position turns this off.
        self.set_position(box.anchored(self.get_anchor(), place), which="active")
        self.set_in_layout(in_layout)
