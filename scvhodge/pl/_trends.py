"""`pl.trends`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

from scvhodge._errors import InputError
from scvhodge._genes.stored_trends import (
    ALL,
    curve_name,
    gene_names,
    is_score,
    read_course,
    read_values,
)
from scvhodge._results.result import Result
from scvhodge.pl._draw import canvas, legends
from scvhodge.pl._draw.arguments import prepare, takes
from scvhodge.pl._draw.cells import Cells, palette
from scvhodge.pl._draw.colouring import Colouring, check_categories, chosen_groups, colourings
from scvhodge.pl._draw.colours import label_colours, spread_colours
from scvhodge.pl._draw.panels import Drawn, finish_panels
from scvhodge.pl._draw.stages import mark_on_axis, stage_spans
from scvhodge.pl._draw.style import CELLS, GENES, LEGEND, Style
from scvhodge.pl._draw.text import PHASE_TICKS, literal
from scvhodge.pl._lineages import fate_colours

_PANEL = 3.3, 2.6  # In inches.
#: A white rim sets a curve off from cells of its own colour.
_RIM = [patheffects.withStroke(linewidth=3.5, foreground="white")]


@takes(*CELLS)
def trends(
    adata: AnnData,
    genes: str | Sequence[str],
    *,
    along: str = "auto",
    fate: str | Sequence[str] | None = None,
    cycle: int | str | None = None,
    groupby: str | None = None,
    color: Any = None,
    key: str = "hodge",
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    **options: Any,
) -> Drawn:
    """Draw genes along the lineage, with a curve for each fate, or against a cycle's phase.

    In a fate's curve each cell counts by its probability of that fate, and the curve stops where
    the fate's own cells do. If :func:`scvhodge.tl.fates` has not run, there is one curve.
    :func:`scvhodge.get.trends` gives the same curves as a table. Along the cell cycle, its stages
    are marked.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.decompose` has run on, or a subset of them.
    genes
        One gene or several, or columns of `obs` that hold scores. Each gets a panel.
    along
        ``"progress"``, ``"pseudotime"`` or ``"phase"``. ``"auto"`` takes phase if `cycle` is given,
        or if there are no fates and at least 80% of the cells are in stored cycles. Otherwise it
        takes progress if :func:`scvhodge.tl.endpoints` has written it, and else pseudotime.
    fate
        The fate or fates to draw; by default all.
    cycle
        The cycle whose cells are drawn against phase; by default the one with most cells.
    groupby
        A column of `obs`, such as the condition. Each group gets its own curves: in its colour, or
        with its own dashes if the colours stand for several fates.
    color
        What colours the cells behind the curves: a column of `obs`, a gene or a value for each
        cell. Without it the cells are grey, and `groups` and `palette` apply to the curves.
    {shared}

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.tl.endpoints(adata, groupby="clusters")
    >>> svh.tl.fates(adata)
    >>> len(svh.pl.trends(adata, "fate_0", show=False).lines)
    2
    >>> svh.pl.trends(adata, "cycle_0", along="phase", show=False).get_xlabel()
    'Phase'
    """
    result, style = prepare(adata, key, options)
    names = gene_names(genes)
    course = read_course(result, along, fate, cycle, groupby)
    source = result.genes(style.layer, style.use_raw, style.gene_symbols)
    values = read_values(source, names)
    curves = course.fit(values)
    by_group = groupby if len(course.fates) == 1 else None
    colouring, lines = _lines(result, list(curves), by_group, color, style)
    canvas.titles(style, names)  # A wrong `title` is refused before a figure is opened.

    if ax is None:
        figure, places = canvas.new_grid(len(names), style, _PANEL)
        axes = [figure.add_subplot(place) for place in places]
    else:
        axes = canvas.given_axes(ax, len(names), style)
    for column, (panel, gene) in enumerate(zip(axes, names, strict=True)):
        unit = "Score" if is_score(source, gene) else style.layer or "Expression"
        _label_chart(panel, gene, course.along.capitalize(), unit, style)
        cells = Cells(result, colouring, style, np.column_stack([course.places, values[:, column]]))
        cells.draw(panel, alpha=0.4, scale=0.5)
        if course.cycle is not None:
            mark_on_axis(panel, stage_spans(result, course.cycle))
        for pair, line in lines.items():
            name, trend = curve_name(*pair), curves[pair]
            curve = trend.curves[:, column]
            panel.plot(trend.places, curve, label=name, path_effects=_RIM, **line)
            if style.legend_loc == "on data" and name != ALL and np.isfinite(curve).any():
                end = np.column_stack([trend.places, curve])[np.isfinite(curve)][-1]
                legends.name_place(panel, end, name, style.legend_fontsize, ha="right")
    prefix = "" if color is None else "Trend in " if ALL in course.fates else "To "
    keys: dict[str, Artist] = {
        prefix + curve_name(*pair): Line2D([], [], **line)
        for pair, line in lines.items()
        if pair != (ALL, ALL)
    }
    last_of_first_row = axes[canvas.grid_shape(len(axes), style)[1] - 1]
    beside = axes[-1] if ax is not None or style.legend_loc == "on data" else last_of_first_row
    drawn_legends = cells.explain([beside], sized=legends.is_sized(style, ax), extra=keys)
    return finish_panels(axes, drawn_legends, style, "", show, ax)


def _lines(
    result: Result, curves: list[tuple[str, str]], by_group: str | None, color: Any, style: Style
) -> tuple[Colouring, dict[tuple[str, str], dict[str, Any]]]:
    """Return the colours of the cells, and the look of each fate's curve in each group.

    Colour stands for the fate, or for the group if `by_group` names its column.
    """
    owners = [fate if by_group is None else group for fate, group in curves]
    names = list(dict.fromkeys(owners))
    if by_group is not None:
        usual: dict[str, Any] = palette(result, by_group)
    else:
        usual = fate_colours(result) if set(names) - {ALL} else {ALL: "black"}
    colouring, colours = _colours(result, {name: usual[name] for name in names}, color, style)
    groups = list(dict.fromkeys(group for _, group in curves))
    lines = {}
    for curve, owner in zip(curves, owners, strict=True):
        if owner in colours:
            dashes = "-" if by_group is not None else _dashes(groups.index(curve[1]))
            lines[curve] = {"color": colours[owner], "linewidth": 2, "linestyle": dashes}
    return colouring, lines


def _dashes(number: int) -> Any:
    """Draw the first group solid, the next ones dashed and dotted, and then with ever more dots."""
    return ("-", "--", ":")[number] if number < 3 else (0, (4, 1, *(1, 1) * (number - 2)))


def _colours(
    result: Result, usual: dict[str, Any], color: Any, style: Style
) -> tuple[Colouring, dict[str, Any]]:
    """Return the colours of the cells, and of each curve that is drawn."""
    names = list(usual)
    if color is None:
        style.warn_unused(("cmap", "vmin", "vmax"), "the cells are not coloured by numbers")
        check_categories(style, names)
        colours = label_colours(names, usual, style.palette)
        return Colouring(), {name: colours[name] for name in chosen_groups(style, names)}
    panels = colourings(result, color, style, used=(*GENES, *LEGEND))
    if len(panels) > 1:
        raise InputError("Here each gene has a panel, so `color` takes only one entry.")
    return panels[0], _beside(usual, panels[0].categories)


def _beside(usual: dict[str, Any], cells: dict[str, Any]) -> dict[str, Any]:
    """Give a curve the colour of the cells of its name, or else one that nothing else has."""
    taken = {to_hex(colour) for colour in cells.values()}
    spare = spread_colours([str(number) for number in range(len(cells) + len(usual))]).values()
    colours = {}
    for name, colour in usual.items():
        unused = (choice for choice in (colour, *spare) if to_hex(choice) not in taken)
        colours[name] = cells[name] if name in cells else next(unused, colour)
        taken.add(to_hex(colours[name]))
    return colours


def _label_chart(ax: Axes, gene: str, label: str, unit: str, style: Style) -> None:
    canvas.style_chart(ax, style)
    canvas.title(ax, gene)
    ax.set_xlabel(label, fontsize=canvas.LABEL)
    literal(ax.set_ylabel(unit, fontsize=canvas.LABEL))
    if label == "Phase":
        ax.set_xticks(list(PHASE_TICKS.values()), list(PHASE_TICKS))
