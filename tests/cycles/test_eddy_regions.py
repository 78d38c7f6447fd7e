"""Parting eddies that touch, and the margins that join an eddy."""

import numpy as np
import pytest

from scvhodge import dec
from scvhodge._cycles.proposals.eddy_regions import Regions


def box(length):
    """Return a domain of height 1, its regions and its vertices."""
    grid = dec.Grid.from_box([-0.2, -0.2], [length + 0.2, 1.2], int(25 * (length + 0.4)))
    half = np.array([length, 1]) / 2
    domain = dec.Domain(grid, lambda p: (np.abs(p - half) - half).max(axis=1))
    points = grid.points(domain.tangential.vertices)
    return domain, Regions(domain, np.tile(np.eye(2), (len(points), 1, 1))), points


@pytest.mark.parametrize("vortices", [1, 2])
def test_only_two_vortices_are_parted(vortices):
    domain, regions, points = box(vortices)
    form = domain.sample(lambda p: np.sin(np.pi * p) * np.cos(np.pi * p)[:, ::-1] * [1, -1])
    side = regions.split(np.ones(len(points), dtype=bool), domain.tangential.star(1) @ form)
    if vortices == 1:
        assert side is None
    else:
        assert abs(np.corrcoef(side, points[:, 0] < 1)[0, 1]) > 0.9


@pytest.mark.parametrize(
    ("depth", "outflow", "joins"),
    [(0.3, True, True), (0.7, True, False), (0.7, False, True), (1.2, False, False)],
)
def test_a_margin_is_shorter_downstream(depth, outflow, joins):
    domain, regions, points = box(1 + depth)
    eddy = points[:, 0] < 1  # Its radius is 0.6.
    form = domain.sample(lambda p: np.tile([1.0, 0] if outflow else [0, 1.0], (len(p), 1)))
    margins = regions.margins(eddy, form, cells=np.where(eddy, 1, 0.1))
    assert margins[~eddy].mean() == joins
