import inspect

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot as plt
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex
from pl.artists import cell_colours, dots, legend_colours, line_points, lines, of_kind, rows_of

import scvhodge as svh
from scvhodge import _imports

OF_CELLS = ["decomposition", "stream", "domain", "potential", "cycles"]


def stream(adata, **options):
    return svh.pl.stream(adata, show=False, **options)


@pytest.mark.parametrize("name", OF_CELLS)
def test_every_plot_of_cells_obeys_the_shared_arguments(cells, name):
    only = {"components": "total"} if name == "decomposition" else {}
    labelled, numbered = getattr(svh.pl, name)(
        cells,
        color=["clusters", "cycle_0"],
        **{"groups": "Fate A", "palette": {"Fate A": "red"}, "legend_loc": "on data"},
        **{"layer": "spliced", "cmap": "magma", "vmin": 1, "vmax": 7, "size": 30, "alpha": 0.5},
        **{
            "title": ["a", "b"],
            "figsize": (4, 3),
            "frameon": True,
            "ncols": 1,
            "basis": "X_layout",
        },
        show=False,
        **only,
    )[-2:]
    is_red = cell_colours(labelled, cells) == "#ff0000"
    np.testing.assert_array_equal(is_red, cells.obs["clusters"] == "Fate A")
    (text,) = [text for text in labelled.texts if text.get_text() == "Fate A"]
    np.testing.assert_allclose(text.get_position(), np.median(cells.obsm["X_layout"][is_red], 0))
    drawn = dots(numbered)
    assert (drawn.cmap.name, drawn.get_clim(), drawn.get_alpha()) == ("magma", (1, 7), 0.5)
    assert drawn.get_sizes().tolist() == [30]
    assert drawn.get_array().max() == cells.layers["spliced"][:, 0].max()
    assert [labelled.get_title(), numbered.get_title(), labelled.axison] == ["a", "b", True]
    assert labelled.figure.get_size_inches().tolist() == [4, 6]


@pytest.mark.parametrize("name", sorted(set(svh.pl.__all__)))
def test_every_argument_is_documented(name):
    plot = getattr(svh.pl, name)
    described = inspect.getdoc(plot).splitlines()
    assert {*inspect.signature(plot).parameters, "Returns", "Examples"} <= set(described)


def test_arguments_of_streams(cells):
    def head_area(ax):
        corners = [path.vertices[:3] for path in of_kind(ax, PolyCollection)[0].get_paths()]
        return np.mean([abs(np.linalg.det(corner[1:] - corner[0])) for corner in corners])

    usual = stream(cells)
    styled = stream(cells, linewidth=0.5, arrow_size=2, arrow_color="red2")
    np.testing.assert_allclose(lines(styled).get_linewidth(), np.divide(lines(usual).get_lw(), 2))
    assert head_area(styled) == pytest.approx(4 * head_area(usual))
    assert {to_hex(colour) for colour in lines(styled).get_color()} == {"#ee0000"}
    # Twice as many lines, each in steps that are half as long.
    assert 3 < len(line_points(stream(cells, density=2))) / len(line_points(usual)) < 5


def test_sizes_for_each_cell_and_other_names_for_arguments(cells):
    sizes = np.arange(900.0)
    drawn = dots(stream(cells, c="true_time", s=sizes, color_map="magma"))
    np.testing.assert_array_equal(drawn.get_sizes(), rows_of(drawn, cells))
    assert drawn.cmap.name == "magma"


def test_legends_titles_and_axes(cells):
    for nowhere in (None, "none", False):
        assert stream(cells, color="clusters", legend_loc=nowhere).get_legend() is None
    given = plt.subplots(1, 2)[1]
    options = {"legend_loc": "upper left", "legend_fontsize": 7, "title": "Both"}
    drawn = svh.pl.domain(cells, color=["clusters", "cycle_0"], ax=given, **options)
    assert list(drawn) == list(given)
    assert given[0].figure.get_suptitle() == "Both"
    assert given[0].get_legend().get_texts()[0].get_fontsize() == 7
    assert given[0].get_legend().get_window_extent().x1 < given[0].bbox.x1


@pytest.fixture
def _no_autoshow():
    settings = _imports.load("scanpy").settings
    settings.autoshow = False
    yield
    settings.autoshow = True


@pytest.mark.usefixtures("_no_autoshow")
def test_scanpys_settings(cells, monkeypatch):
    shown = []
    monkeypatch.setattr(plt, "show", lambda: shown.append(True))
    settings = {"figure.figsize": (5, 3), "axes.titlesize": 15, "image.cmap": "cividis"}
    with mpl.rc_context({**settings, "axes.prop_cycle": mpl.cycler(color=list("rrrr"))}):
        ax = svh.pl.stream(cells, color="true_time")
        assert set(legend_colours(svh.pl.domain(cells, color="clusters")).values()) == {"#ff0000"}
    assert ax.figure.get_size_inches().tolist() == [5, 3]
    assert (ax.title.get_fontsize(), dots(ax).cmap.name) == (15, "cividis")
    assert not shown
    assert svh.pl.energy(cells, show=True) is None
    assert shown


def test_habits_that_confirm_the_result(cells):
    options = {"basis": "layout", "vkey": "velocity", "components": "1,2", "save": None}
    assert stream(cells, **options).get_title() == "Velocity (100%)"
    assert len(svh.pl.decomposition(cells, show=False, **options)) == 8


@pytest.mark.parametrize(
    ("name", "options", "advice"),
    [
        ("stream", {"basis": "umap"}, "computed on 'layout'"),
        ("energy", {"save": "figure.png"}, "savefig"),
        ("stream", {"vkey": "hodge_rotation"}, "with `component`"),
        ("stream", {"components": "rotation"}, "takes as `component`"),
        ("decomposition", {"components": ["2,3"]}, "`dims`"),
        ("decomposition", {"component": "total"}, "Did you mean `components`"),
        ("decomposition", {"title": ["a"]}, "1 entries for 8"),
        ("domain", {"density": 2}, "no streamlines"),
        ("stream", {"colour": "clusters"}, "Did you mean `color`"),
        ("stream", {"color": "clusters", "groups": "Beta"}, "categories are: Cycling"),
        ("stream", {"color": "clusters", "palette": "nothing"}, "colour maps"),
        ("stream", {"color": "clusters", "palette": ["red", "nothing"]}, "not a colour"),
        ("stream", {"color": "cycle_0", "layer": "nothing"}, "Use one of: spliced"),
        ("stream", {"color": "cycle_0", "use_raw": True}, "`adata.raw` is empty"),
        ("stream", {"color": "cycle_0", "gene_symbols": "nothing"}, "Use one of: kind"),
        ("stream", {"color": "cycle_0", "cmap": "nothing"}, "colour maps"),
        ("stream", {"color": "cycle_0", "vmax": "p101"}, "percentile"),
        ("stream", {"color": "cycle_0", "vmin": 2, "vmax": 1}, "Swap"),
        ("stream", {"color": "cycle_0", "vmin": [0, 1]}, "2 entries"),
        ("stream", {"color": []}, "empty"),
        ("stream", {"legend_loc": "beside"}, "on data"),
        ("stream", {"figsize": 4}, "width, height"),
        ("stream", {"size": [1, 2]}, "900 cells"),
        ("stream", {"alpha": 2}, "from 0 to 1"),
        ("stream", {"density": 0}, "above 0"),
        ("stream", {"kind": "quiver"}, "stream, grid"),
        ("stream", {"ax": "left"}, "Matplotlib Axes"),
    ],
)
def test_other_habits_get_advice_and_leave_no_figure(cells, name, options, advice):
    with pytest.raises(svh.InputError, match=advice):
        getattr(svh.pl, name)(cells, show=False, **options)
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("name", "options", "unused"),
    [
        ("potential", {"groupby": "clusters", "color": "cycle_0"}, "color"),
        ("potential", {"groupby": "clusters", "density": 2}, "density"),
        ("domain", {"color": "clusters", "vmax": 1}, "vmax"),
        ("domain", {"color": "clusters", "layer": "Ms"}, "layer"),
        ("domain", {"color": "clusters", "palette": {"Beta": "red"}}, "palette"),
        ("domain", {"color": "cycle_0", "groups": "Cycling"}, "groups"),
    ],
)
def test_no_argument_is_ignored_in_silence(cells, name, options, unused):
    with pytest.warns(svh.HodgeWarning, match=f"`{unused}` has no effect"):
        getattr(svh.pl, name)(cells, show=False, **options)


def test_boxes_show_the_quantiles_of_pseudotime(cells):
    ax = svh.pl.potential(cells, groupby="clusters", groups=["Fate B", "Progenitor"], show=False)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["Progenitor", "Fate B"]
    time = cells.obs["hodge_pseudotime"][cells.obs["clusters"] == "Progenitor"]
    along = ax.patches[0].get_path().vertices[:, 0]
    np.testing.assert_allclose([along.min(), along.max()], time.quantile([0.25, 0.75]))
