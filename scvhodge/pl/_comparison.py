"""`pl.comparison`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from numpy.typing import NDArray

from scvhodge._conditions.cautions import SEPARATOR
from scvhodge._conditions.stored_cycles import cycle_tables
from scvhodge._errors import StaleResultError
from scvhodge._results.result import Result
from scvhodge.pl._draw import canvas
from scvhodge.pl._draw.arguments import prepare, takes
from scvhodge.pl._draw.cells import palette
from scvhodge.pl._draw.colouring import own_column
from scvhodge.pl._draw.colours import Colour, spread_colours
from scvhodge.pl._draw.legends import dot
from scvhodge.pl._draw.panels import charts_and_maps
from scvhodge.pl._draw.style import CELLS
from scvhodge.pl._draw.text import PLAIN_NAMES, literal, percent

_CHART_WIDTH = 6.6  # In inches: enough for a sentence between the rows' names and the p-values.
_ROW_SPREAD = 0.2  # How far a condition's interval lies from the middle of its row, at most.
#: In inches: the least height of a row, and the room for the title, the axis and the legend.
_ROW_HEIGHT, _MARGINS = 0.27, 1.2


@dataclass(frozen=True, eq=False)
class _Row:
    """A row above the shares: a statement with its p-value, or the samples' values."""

    name: str
    text: str = ""
    pvalue: float = np.nan
    values: pd.Series | None = None  # From 0 to 1, indexed by condition.


@takes(*CELLS)
def comparison(
    adata: AnnData,
    *,
    color: Any = None,
    key: str = "hodge",
    show: bool | None = None,
    **options: Any,
) -> NDArray[np.object_] | None:
    """Draw what :func:`scvhodge.tl.compare` found.

    The chart states the differences in direction and speed, and draws each condition's energy
    shares with their intervals and adjusted p-values. After :func:`scvhodge.tl.cycles` it also
    has each cycle's speed and share of the cells, with a point for each sample, and the cell
    cycle's stages. The map shows
    where the flows differ, with grey cells outside the shared region.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.compare` has run on. For a subset of them, the chart still
        describes the whole, and says so.
    {shared}

    Returns
    -------
    numpy.ndarray or None
        The Axes of the chart and then of the cells, unless the figure is shown.

    Examples
    --------
    >>> import numpy as np, scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(800), layers=False, copy=True)
    >>> adata.obs["sample"] = np.arange(800) % 8
    >>> adata.obs["treated"] = adata.obs["sample"] >= 4
    >>> svh.tl.compare(adata, "treated", sample_key="sample")
    >>> chart, cells = svh.pl.comparison(adata, show=False)
    """
    result, style = prepare(adata, key, options)
    result.section("comparison")  # It names the tool, if that has not run.
    title = "Where the flows differ" if color is None else ""
    if color is None:
        color = own_column(result, "difference", "Difference / typical speed")
    sections = [_overall_rows(result), *_cycle_sections(result)]
    axes = charts_and_maps(result, color, style, title, chart_widths=[_CHART_WIDTH])
    _draw_chart(axes[0], result, sections)
    if style.figsize is None:
        figure: Any = axes[0].figure
        needed = len(axes[0].get_yticks()) * _ROW_HEIGHT + _MARGINS
        figure.set_figheight(max(figure.get_figheight(), needed))
    canvas.retitle(axes, style)
    return canvas.finish(np.array(axes), show)


def _draw_chart(ax: Axes, result: Result, sections: list[list[_Row]]) -> None:
    table = result.table("comparison")
    present = set(table.loc[table["share"] > 0, "component"])
    components = [name for name in PLAIN_NAMES if name in present]
    colours, names = _group_colours(result, table), list[str]()
    for section in sections:
        for row in section:
            if row.values is None:
                _write(ax, 0.015, len(names), row.text)
                _write_pvalue(ax, len(names), row.pvalue)
            else:
                _draw_samples(ax, len(names), row.values, colours)
            names.append(row.name)
        ax.axhline(len(names) - 0.5, color="0.8", linewidth=0.8)
    _draw_shares(ax, table, components, colours, first_row=len(names))
    canvas.name_rows(ax, [*names, *(PLAIN_NAMES[name] for name in components)])
    canvas.label_shares(ax, "Share of energy, with 95% interval")
    scope = " in all cells" if result.is_subset else ""
    untested = "" if table["pvalue"].notna().any() else " (no samples, so no test)"
    canvas.title(ax, f"Flow by condition{scope}{untested}")


def _overall_rows(result: Result) -> list[_Row]:
    """Put the tests of direction and speed into words."""
    if "overall" not in result.section("comparison"):
        return [_Row("Direction, speed", "Not stored. Run scvhodge.tl.compare again.")]
    tests = result.table("comparison", "overall").set_index("test")
    direction, speed = tests.loc["direction"], tests.loc["speed"]
    angle = "{effect:.0f}° between {group} and {reference}".format(**direction)
    return [
        _Row("Direction", angle, direction["pvalue"]),
        _Row("Speed", _ratio(speed, "as fast"), speed["pvalue"]),
        *_cautions(tests),
    ]


def _cycle_sections(result: Result) -> list[list[_Row]]:
    """Put each cycle's tests into words, each above its samples."""
    if "cycles" not in result.record:
        return []
    try:
        table, samples = cycle_tables(result)
    except StaleResultError:
        return [[_Row("Cycles", "Not compared. Run scvhodge.tl.compare again.")]]
    sections = []
    for cycle, tests in table.groupby("cycle", sort=False):
        speed, cycling, *stages = (test for _, test in tests.iterrows())
        own = samples[samples["cycle"] == cycle].set_index("group")
        speeds = own["speed"].clip(lower=0)
        sections.append(
            [
                _Row(f"Cycle {cycle}: speed", _ratio(speed, "as fast"), speed["pvalue"]),
                _Row("% of fastest sample", values=speeds / speeds.max()),
                _Row(f"Cycle {cycle}: cycling", _ratio(cycling, "as common"), cycling["pvalue"]),
                _Row("% of sample's cells", values=own["cycling"]),
                *(
                    _Row(f"{stage['test']} among them", _ratio(stage, "as common"), stage["pvalue"])
                    for stage in stages
                ),
                *_cautions(tests),
            ]
        )
    return sections


def _ratio(test: pd.Series, what: str) -> str:
    if np.isnan(test["effect"]):
        return "Not measured"
    if np.isinf(test["effect"]):
        return f"None in {test['reference']}, but some in {test['group']}"
    return f"{test['effect']:.2f} times {what} in {test['group']} as in {test['reference']}"


def _cautions(tests: pd.DataFrame) -> list[_Row]:
    parts = (part for note in tests["note"] if note for part in note.split(SEPARATOR))
    return [_Row("Caution", part) for part in dict.fromkeys(parts)]


def _draw_samples(ax: Axes, row: int, values: pd.Series, colours: dict[str, Colour]) -> None:
    offsets = np.linspace(-_ROW_SPREAD, _ROW_SPREAD, len(colours))
    for offset, (group, colour) in zip(offsets, colours.items(), strict=True):
        own = values[values.index == group].dropna()
        places = np.full(len(own), row + offset)
        ax.scatter(own, places, s=16, color=colour, alpha=0.7, linewidths=0, clip_on=False)


def _group_colours(result: Result, table: pd.DataFrame) -> dict[str, Colour]:
    """Return the conditions' colours, as a plot of their column would have them."""
    groups, groupby = list(dict.fromkeys(table["group"])), result.section("comparison")["groupby"]
    stored = palette(result, str(groupby)) if groupby in result.adata.obs.columns else {}
    # A subset that lacks a condition may give the others other colours, which could then repeat.
    return (
        {name: stored[name] for name in groups}
        if set(groups) <= set(stored)
        else spread_colours(groups)
    )


def _draw_shares(
    ax: Axes, table: pd.DataFrame, components: list[str], colours: dict[str, Colour], first_row: int
) -> None:
    rows, entries = first_row + np.arange(len(components)), {}
    offsets = np.linspace(-_ROW_SPREAD, _ROW_SPREAD, len(colours))
    for offset, (group, colour) in zip(offsets, colours.items(), strict=True):
        own = table[table["group"] == group].set_index("component").loc[components]
        ax.hlines(rows + offset, own["low"], own["high"], color=colour)
        ax.plot(own["share"], rows + offset, "o", color=colour, markersize=4, clip_on=False)
        entries[f"{group} ({percent(own['overlap'].iloc[0])} of cells shared)"] = dot(colour)
    pvalues = table.groupby("component")["pvalue_adj"].first()
    for row, component in enumerate(components, first_row):
        _write_pvalue(ax, row, pvalues[component])
    figure: Any = ax.figure
    canvas.legend(figure, entries, loc="outside lower left", ncols=min(len(entries), 3))


def _write_pvalue(ax: Axes, row: int, pvalue: float) -> None:
    if np.isfinite(pvalue):
        _write(ax, 1.02, row, f"p = {pvalue:.2g}")


def _write(ax: Axes, left: float, row: int, text: str) -> None:
    literal(ax.text(left, row, text, va="center", fontsize=canvas.SMALL))
