from dataclasses import replace

import numpy as np
import pytest
from pl.artists import cell_values, dots

import scvhodge as svh
from scvhodge._flow.geometry import Geometry
from scvhodge._results.result import Result
from scvhodge.pl._draw.tracing import Field


def test_speed_is_measured_in_the_metric(cells):
    """An even drift in the picture, where a step on the right is three times as long."""
    flow = Result(cells, "hodge").flow
    vertices = flow.grid.points(flow.support)
    middle = np.median(vertices[:, 0])
    stretch = np.where(flow.grid.points()[:, 0] > middle, 9.0, 1.0).reshape(flow.grid.shape)
    vectors = {name: np.zeros_like(vertices) for name in flow.vectors}
    vectors["curly_gradient"] += [1, 0]
    geometry = Geometry(flow.grid, stretch[..., None, None] * np.eye(2), np.ones(flow.grid.shape))
    field = Field(replace(flow, vectors=vectors, geometry=geometry), "total", flow.level_set)
    points = flow.grid.points(flow.level_set < 0)
    directions, speeds = field.at(points)
    np.testing.assert_allclose(speeds, np.where(points[:, 0] > middle, 1, 1 / 3))
    np.testing.assert_allclose(directions[:, 0], 1)


def test_distortion(cells):
    with pytest.raises(svh.InputError, match="space='expression'"):
        svh.pl.distortion(cells)
    svh.tl.decompose(cells, space="expression", layers=False)
    stretch, overlap = svh.pl.distortion(cells, show=False)
    np.testing.assert_array_equal(cell_values(stretch, cells), cells.obs["hodge_distortion"])
    np.testing.assert_array_equal(cell_values(overlap, cells), cells.obs["hodge_overlap"])
    assert dots(stretch).get_clim()[0] == 1
    alone = svh.pl.distortion(cells[::2], measure="overlap", vmax=0.5, show=False)
    assert (alone.get_title(), dots(alone).get_clim()) == ("Overlap", (0, 0.5))
