import io
import shutil

import numpy as np
import pytest
from exchange import NAMES, PLOTS, full_result
from helpers import decompose, unchanged
from matplotlib import pyplot as plt
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_hex
from pl.artists import of_kind

import scvhodge as svh
from benchmarks.browser import screenshot
from groundtruth import planted
from scvhodge._results.result import Result
from scvhodge.pl._draw import cells


@pytest.fixture(scope="module")
def full():
    return full_result()


@pytest.fixture(scope="module")
def solid():
    adata = decompose(planted.lineage(4, ndim=3))
    svh.tl.cycles(adata)
    return adata


@pytest.mark.parametrize("name", [*PLOTS, "stream", "energy"])
def test_every_plot_exports_and_changes_nothing(full, name, tmp_path):
    with unchanged(full):
        figure = np.ravel(getattr(svh.pl, name)(full, show=False))[0].figure
    for suffix, start in {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}.items():
        figure.savefig(tmp_path / f"figure.{suffix}")
        assert (tmp_path / f"figure.{suffix}").read_bytes().startswith(start)


def test_show_and_ax(full, monkeypatch):
    shown = []
    monkeypatch.setattr(plt, "show", lambda: shown.append(True))
    ax = plt.subplots()[1]
    assert svh.pl.stream(full, "rotation", ax=ax) is ax
    assert not shown
    assert svh.pl.energy(full) is None
    assert svh.pl.decomposition(full, components=["rotation"]) is None
    assert len(shown) == 2


def test_panels_share_one_scale_and_say_what_is_ruled_out():
    points = planted.annulus(np.random.default_rng(0), 2000, 0)[0]
    adata = decompose(planted.embedded(points, [1, 0] + 0.3 * points[:, ::-1] * [-1, 1]))
    axes = svh.pl.decomposition(adata, show=False)
    assert [ax.get_title() for ax in axes[1:3]] == ["Differentiation (95%)", "Rotation (5%)"]
    strong, weak = (np.mean(of_kind(ax, LineCollection)[0].get_linewidth()) for ax in axes[1:3])
    assert weak < 0.5 * strong
    ruled_out = [ax.get_title().split("\n")[1] for ax in axes if ax.texts]
    assert ruled_out == ["normal harmonic", "tangential harmonic"]


def test_streamlines_stay_inside(decomposed):
    ax = svh.pl.stream(decomposed, "total", show=False)
    points = np.concatenate(of_kind(ax, LineCollection)[0].get_segments())
    assert len(points) > 500
    flow = Result(decomposed, "hodge").flow
    assert (flow.grid.interpolation(points) @ flow.level_set.ravel() < 0).all()


def test_colours(decomposed):
    decomposed.uns["clusters_colors"] = ["#ff0000", "#00ff00", "#0000ff", "#000000"]
    dots = of_kind(svh.pl.domain(decomposed, color="clusters", show=False), PathCollection)[0]
    red = np.array([to_hex(colour) == "#ff0000" for colour in dots.get_facecolor()])
    pool = decomposed.obsm["X_layout"][decomposed.obs["clusters"] == "Cycling"]
    np.testing.assert_allclose(dots.get_offsets()[red].mean(axis=0), pool.mean(axis=0))

    def scale(color):
        ax = svh.pl.domain(decomposed, color=color, show=False)
        return next(dots for dots in of_kind(ax, PathCollection) if dots.get_array() is not None)

    svh.tl.cycles(decomposed)
    assert (scale("hodge_phase").cmap.name, scale("hodge_phase").get_clim()) == (
        "hsv",
        (0, 2 * np.pi),
    )
    assert scale("hodge_curl").norm(0) == 0.5
    assert scale("cycle_3").get_array().max() == decomposed[:, "cycle_3"].layers["Ms"].max()
    with pytest.raises(svh.MissingKeyError, match="neither a gene nor a column"):
        scale("nothing")


def test_names_are_drawn_as_text(full):
    for texts in (
        svh.pl.stream(full, color="clusters", show=False).get_legend().get_texts(),
        svh.pl.energy(full, groupby="clusters", show=False).get_yticklabels(),
        svh.pl.potential(full, groupby="clusters", show=False).get_yticklabels(),
        svh.pl.genes(full, show=False).get_yticklabels(),
    ):
        assert {text.get_text() for text in texts} >= set(NAMES)
        assert not any(text.get_parse_math() for text in texts)
        texts[0].figure.canvas.draw()


@pytest.mark.parametrize("name", ["decomposition", "stream", "domain", "potential", "cycles"])
def test_3d_results_get_3d_axes(solid, name):
    axes = np.ravel(getattr(svh.pl, name)(solid, color="time", show=False))
    assert {ax.name for ax in axes} == {"3d"}
    axes[0].figure.canvas.draw()


def test_flat_axes_are_refused_for_3d(solid):
    with pytest.raises(svh.InputError, match="projection='3d'"):
        svh.pl.stream(solid, ax=plt.subplots()[1])


def test_many_cells_are_thinned_and_rasterized(decomposed, monkeypatch):
    monkeypatch.setattr(cells, "MAX_CELLS", 300)
    (dots,) = of_kind(svh.pl.stream(decomposed, show=False), PathCollection)
    assert (len(dots.get_offsets()), dots.get_rasterized()) == (300, True)


def test_interactive_traces(full):
    figure = svh.pl.interactive(full, "rotation", color="clusters", show=False)
    assert (
        sum(len(trace.x) for trace in figure.data if getattr(trace, "mode", "") == "markers") == 600
    )
    assert [trace.type for trace in figure.data[-2:]] == ["scatter3d", "cone"]


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_interactive_view_renders_in_a_browser(solid):
    picture = screenshot(svh.pl.interactive(solid, color="time", show=False), 900, 700)
    scene = plt.imread(io.BytesIO(picture))[60:, :750, :3]  # Without the title and colour bar.
    assert (np.ptp(scene, axis=2) > 0.15).mean() > 0.005
