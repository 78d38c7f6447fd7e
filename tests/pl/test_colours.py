import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from cycler import cycler
from matplotlib.colors import to_hex
from pl.artists import cell_colours, cell_values, dots, legend_colours
from scipy import sparse

import scvhodge as svh
from scvhodge import _imports
from scvhodge.pl._draw.colours import label_colours, read_colour, spread_colours

NAMES = ["Cycling", "Progenitor", "Fate A", "Fate B"]
GREY, RED, BLUE = "#d1d1d1", "#ff0000", "#0000ff"
TAB10 = [to_hex(colour) for colour in mpl.colormaps["tab10"].colors]


def draw(adata, color, **options):
    return svh.pl.domain(adata, color=color, show=False, **options)


def as_hex(colours):
    return [to_hex(colour) for colour in colours.values()]


def test_colour_names_of_r():
    known = {
        "grey50": "#7f7f7f",
        "gray0": "#000000",
        "grey100": "#ffffff",
        "dodgerblue3": "#1874cd",
        "Dark Orchid4": "#68228b",
        "navyblue": "#000080",
        b"red2": "#ee0000",
    }
    assert {name: to_hex(read_colour(name)) for name in known} == known
    assert [read_colour(name) for name in ("grey101", "red5", None, np.nan)] == [None] * 4


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        (np.array([b"red1", b"gold1", b"#0000ffff", b"grey50"]), [RED, "#ffd700", BLUE, "#7f7f7f"]),
        ({"Fate A": "red", "gone": "black"}, [*TAB10[:2], RED, TAB10[2]]),
        (pd.Series(dict.fromkeys(NAMES, "blue")), [BLUE] * 4),
        (["red", "blue"], TAB10[:4]),
        ([TAB10[1], "no colour", None, "red"], [TAB10[1], TAB10[0], TAB10[2], RED]),
        (np.tile([1.0, 0, 0], (4, 1)), [RED] * 4),
        ("red", TAB10[:4]),
    ],
)
def test_stored_colours_of_any_form(cells, stored, expected):
    cells.uns["clusters_colors"] = stored
    ax = draw(cells, "clusters")
    assert legend_colours(ax) == dict(zip(NAMES, expected, strict=True))
    assert cell_colours(ax, cells).tolist() == [
        expected[n] for n in cells.obs["clusters"].cat.codes
    ]


@pytest.mark.parametrize(
    ("palette", "expected"),
    [
        (["red1", "blue"], [RED, BLUE, RED]),
        (cycler(color=["blue", "red", "blue"]), [BLUE, RED, BLUE]),
        ({"b": "red"}, ["#ffffff", RED, "#ffffff"]),
        ("bwr", [BLUE, "#fffefe", RED]),
    ],
)
def test_a_palette_overrules_stored_colours(palette, expected):
    assert as_hex(label_colours(["a", "b", "c"], ["white"] * 3, palette)) == expected


@pytest.mark.parametrize("n", [4, 15, 25, 40])
def test_default_colours_are_scanpys(n):
    palettes = _imports.load("scanpy").pl.palettes
    scanpys = {4: TAB10, 15: palettes.default_20, 25: palettes.default_28, 40: palettes.default_102}
    assert as_hex(spread_colours(list(map(str, range(n))))) == list(map(to_hex, scanpys[n][:n]))


def test_more_categories_than_scanpy_has_colours():
    assert len(set(as_hex(spread_colours(list(map(str, range(120))))))) == 120


@pytest.mark.parametrize(
    ("pair", "dtype", "names"),
    [
        ([b"a", b"b"], object, ["a", "b"]),
        ([b"a", b"b"], "category", ["a", "b"]),
        ([2, 10], "category", ["2", "10"]),
        ([2.0, 10.0], "category", ["2", "10"]),
        ([2, 10], "Int64", ["2", "10"]),
        ([False, True], "boolean", ["False", "True"]),
        (["c2", "c10"], "string", ["c2", "c10"]),
        ([1, "a"], object, ["1", "a"]),
    ],
)
def test_labels_of_any_type(cells, pair, dtype, names):
    values = pd.Series([pair[0], pair[1], None] * 300, cells.obs_names, dtype=object)
    cells.obs["label"], cells.uns["label_colors"] = values.astype(dtype), [RED, BLUE]
    ax = draw(cells, "label")
    assert cell_colours(ax, cells).tolist() == [RED, BLUE, GREY] * 300
    assert list(legend_colours(ax)) == names
    boxes = svh.pl.potential(cells, groupby="label", show=False)
    rows = [label.get_text() for label in boxes.get_yticklabels()]
    filled = [to_hex(box.get_facecolor()) for box in boxes.patches]
    assert dict(zip(rows, filled, strict=True)) == legend_colours(ax)


def test_whole_numbers_are_numbers_unless_treated_as_labels(cells):
    cells.obs["count"] = np.arange(900) % 3
    np.testing.assert_array_equal(cell_values(draw(cells, "count"), cells), cells.obs["count"])
    ax = draw(cells, "count", groups=[1], palette={1: "red"})
    assert cell_colours(ax, cells).tolist() == [GREY, RED, GREY] * 300


def test_values_given_beside_the_cells(cells):
    time = cells.obs["true_time"]
    given = [time.iloc[::-1], time.to_numpy(), time.tolist(), sparse.csr_array(time.to_frame())]
    for ax in [*draw(cells, given), draw(cells, given[0]), draw(cells, given[2])]:
        np.testing.assert_array_equal(cell_values(ax, cells), time)
    assert list(legend_colours(draw(cells, cells.obs["clusters"].tolist()))) == sorted(NAMES)
    assert set(cell_colours(draw(cells, "grey50"), cells)) == {"#7f7f7f"}
    assert [ax.get_title() for ax in draw(cells, cells.var_names[:2])] == ["cycle_0", "cycle_5"]
    with pytest.raises(svh.InputError, match="index does not name every cell"):
        draw(cells, time.iloc[1:])
    with pytest.raises(svh.InputError, match="each of the 900 cells"):
        draw(cells, np.arange(5))
    with pytest.raises(svh.MissingKeyError, match="neither a gene"):
        draw(cells, "C3")  # A colour to Matplotlib, but a gene to a biologist.


def test_limits_of_the_colour_map(cells):
    gene, time = cells.layers["Ms"][:, 0].astype(float), cells.obs["true_time"]
    first, second = draw(cells, ["cycle_0", time], cmap="magma", vmin=0, vmax=["p90", np.median])
    assert dots(first).get_clim() == (0, np.percentile(gene, 90))
    assert dots(second).get_clim() == (0, time.median())
    assert dots(first).cmap.name == "magma"
    assert dots(draw(cells, "hodge_curl", vmin=-1, vmax=3)).cmap.name == "viridis"
    rare = np.where(np.arange(900) < 2, 0.01, 0)
    assert dots(draw(cells, rare)).get_clim() == (0, 0.01)


def test_where_genes_are_read(cells):
    def drawn(adata, gene, **options):
        return cell_values(draw(adata, gene, **options), adata)

    cells.var["symbol"] = [f"S{i}" for i in range(cells.n_vars)]
    raw = cells.copy()
    raw.X = sparse.csr_matrix(cells.layers["spliced"])
    cells.raw = raw
    few, name = cells[:, :3], cells.var_names[7]
    for values, matrix in [
        (drawn(cells, name), cells.layers["Ms"]),
        (drawn(cells, name, layer="velocity"), cells.layers["velocity"]),
        (drawn(cells, "S7", layer="X", gene_symbols="symbol"), cells.X),
        (drawn(cells, name, use_raw=True), cells.layers["spliced"]),
        (drawn(few, "S7", gene_symbols="symbol"), cells.layers["spliced"]),
    ]:
        np.testing.assert_array_equal(values, matrix[:, 7])
    with pytest.raises(svh.MissingKeyError, match="pass `use_raw=True`"):
        draw(few, name, use_raw=False)
    with pytest.raises(svh.MissingKeyError, match="pass `gene_symbols='symbol'`"):
        draw(cells, "S7")
    with pytest.raises(svh.InputError, match="either `layer` or `use_raw=True`"):
        draw(cells, name, layer="Ms", use_raw=True)


def test_a_name_that_stands_for_two_things(cells):
    cells.var["symbol"] = ["Tbce", "Tbce", *cells.var_names[2:]]
    with pytest.raises(svh.InputError, match="2 genes are called 'Tbce'"):
        draw(cells, "Tbce", gene_symbols="symbol")
    cells.var_names = cells.var.pop("symbol").tolist()
    with pytest.raises(svh.InputError, match=r"'Tbce'.*var_names_make_unique"):
        draw(cells, ["clusters", "Tbce"])
    cells.obs["cycle_10"] = 1.0
    with pytest.warns(svh.HodgeWarning, match="both a column of `obs` and a gene"):
        draw(cells, "cycle_10")
