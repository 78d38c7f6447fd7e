import numpy as np
import pytest
from helpers import decompose
from matplotlib.collections import PolyCollection
from matplotlib.contour import ContourSet
from matplotlib.quiver import Quiver
from mpl_toolkits.mplot3d import proj3d
from pl.artists import line_points, lines, of_kind
from scipy.spatial import KDTree

import scvhodge as svh
from groundtruth import planted
from scvhodge._masks import label_gaps
from scvhodge._results.result import Result
from scvhodge.pl._draw.frame import Frame
from scvhodge.pl._draw.tracing import Field, streamlines


def turn(points):
    return points[:, ::-1] * [-1, 1]


def cosines(a, b):
    return (a * b).sum(axis=1) / np.linalg.norm(a, axis=1) / np.linalg.norm(b, axis=1)


@pytest.fixture(scope="module")
def ring():
    """Cells from radius 0.5 to 1 that turn anticlockwise as one body."""
    points = planted.annulus(np.random.default_rng(0), 3000, 0.5)[0]
    return decompose(planted.embedded(points, turn(points)))


def test_lines_of_a_turning_ring_are_evenly_spaced_circles(ring):
    frame = Frame(Result(ring, "hodge"))
    traced = streamlines(Field(frame.flow, "total", frame.footprint), 0.08, np.eye(2))
    for number, line in enumerate(traced):
        assert np.ptp(np.linalg.norm(line.points, axis=1)) < 0.02
        assert cosines(np.diff(line.points, axis=0), turn(line.points[1:])).min() > 0.98
        others = np.concatenate([other.points for other in traced[:number] + traced[number + 1 :]])
        assert KDTree(others).query(line.points)[0].min() > 0.3 * 0.08
    everywhere = KDTree(np.concatenate([line.points for line in traced]))
    assert everywhere.query(frame.cells)[0].max() < 1.5 * 0.08


def test_heads_point_along_the_flow_and_width_is_speed(ring):
    ax = svh.pl.stream(ring, show=False)
    corners = np.array([path.vertices[:3] for path in of_kind(ax, PolyCollection)[0].get_paths()])
    assert cosines(corners[:, 0] - corners[:, 1:].mean(axis=1), turn(corners[:, 0])).min() > 0.98
    radii = [np.linalg.norm(part, axis=1).mean() for part in lines(ax).get_segments()]
    assert np.corrcoef(radii, lines(ax).get_linewidth())[0, 1] > 0.95


def test_arrows_on_a_grid(ring):
    (arrows,) = of_kind(svh.pl.stream(ring, kind="grid", show=False), Quiver)
    places, vectors = arrows.get_offsets(), np.column_stack([arrows.U, arrows.V])
    assert cosines(vectors, turn(places)).min() > 0.99
    assert np.ptp(np.diff(np.unique(places[:, 0]))) < 1e-9
    assert np.corrcoef(np.hypot(*places.T), np.hypot(*vectors.T))[0, 1] > 0.95


def test_a_ring_shows_the_hole_that_its_cells_do(ring):
    def inner_radius(ax):
        (outline,) = of_kind(ax, ContourSet)
        return np.linalg.norm(outline.get_paths()[0].vertices, axis=1).min()

    ax = svh.pl.stream(ring, show=False)
    bandwidth = ring.uns["hodge"]["params"]["bandwidth"]
    assert 0.5 - bandwidth / 2 < inner_radius(ax) < 0.5
    assert np.linalg.norm(line_points(ax), axis=1).min() > 0.5 - bandwidth / 2
    assert inner_radius(svh.pl.domain(ring, show=False)) < 0.5 - bandwidth / 2


def test_the_outline_holds_the_cells_and_invents_no_hole(pancreas):
    frame = Frame(Result(decompose(pancreas, layers=False), "hodge"))
    assert label_gaps(frame.footprint < 0)[1] == frame.flow.betti[1] == 0
    assert (frame.flow.grid.interpolation(frame.cells) @ frame.footprint.ravel() < 0).mean() > 0.98


def test_cells_on_a_thin_curve_get_a_line():
    angle = np.linspace(0, 5, 2000)
    points = np.column_stack([np.cos(angle), np.sin(angle)])
    drawn = line_points(
        svh.pl.stream(decompose(planted.embedded(points, turn(points))), show=False)
    )
    assert (KDTree(drawn).query(points)[0] < 0.05).mean() > 0.9


def test_a_field_too_faint_to_draw(ring):
    ring = ring.copy()
    grid = ring.uns["hodge"]["grid"]
    grid["normal_gradient"] = np.zeros_like(grid["normal_gradient"])
    for kind in ("stream", "grid"):
        ax = svh.pl.stream(ring, "normal_gradient", kind=kind, show=False)
        assert len(ax.collections) == 2  # The cells and their outline.
        assert len(svh.pl.interactive(ring, "normal_gradient", kind=kind, show=False).data) == 1


@pytest.mark.parametrize("kind", ["stream", "grid"])
def test_3d_cells_fill_their_panel_from_any_side(kind):
    adata = decompose(planted.lineage(4, ndim=3))
    frame, ax = Frame(Result(adata, "hodge")), svh.pl.stream(adata, kind=kind, show=False)

    def on_paper():
        ax.figure.draw_without_rendering()
        seen = proj3d.proj_transform(*frame.cells.T, ax.get_proj())[:2]
        return ax.transData.transform(np.transpose(seen))

    pixels, expected = on_paper(), frame.cells @ frame.screen
    assert np.ptp(pixels[:, 0]) > 0.85 * ax.figure.bbox.width
    pixels, expected = pixels - pixels[0], expected - expected[0]
    np.testing.assert_allclose(pixels / np.ptp(pixels), expected / np.ptp(expected), atol=1e-6)
    ax.view_init(10, 70)
    assert all(ax.bbox.contains(*pixel) for pixel in on_paper())
