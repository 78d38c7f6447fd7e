"""`pl.trends`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from scvhodge import _report
from scvhodge._checks import check_choice
from scvhodge._cycles.stored import main_cycle, phases
from scvhodge._cycles.stored_subsets import require_stored_cycles
from scvhodge._errors import InputError, MissingKeyError
from scvhodge._genes.trends import Trend, along_phase, along_time
from scvhodge._results.result import Result
from scvhodge._types import Floats
from scvhodge.pl._draw import canvas, legends
from scvhodge.pl._draw.arguments import prepare, takes
from scvhodge.pl._draw.cells import Cells
from scvhodge.pl._draw.colouring import Colouring, check_categories, chosen_groups, colourings
from scvhodge.pl._draw.colours import label_colours
from scvhodge.pl._draw.panels import Drawn
from scvhodge.pl._draw.style import CELLS, GENES, LEGEND, Style
from scvhodge.pl._draw.text import PHASE_TICKS, literal
from scvhodge.pl._lineages import chosen_fates, fate_colours

_PANEL = 3.3, 2.6  # In inches.
#: If cycles hold this share of the cells, there is hardly a lineage to draw genes along.
_MOSTLY_CYCLING = 0.8
#: A fate needs this many cells' worth of probability for a curve. A subset may lack them.
_LEAST_CELLS = 5
_ALL = "All cells"


@dataclass
class _Course:
    """What genes are drawn along."""

    label: str
    places: Floats  # NaN for cells that are not on it.
    weights: dict[str, Floats | None]  # For each curve.

    def fit(self, values: Floats, curve: str) -> Trend:
        if self.label == "Phase":
            return along_phase(values, self.places)
        return along_time(values, self.places, self.weights[curve])


@takes(*CELLS)
def trends(
    adata: AnnData,
    genes: str | Sequence[str],
    *,
    along: str = "auto",
    fate: str | Sequence[str] | None = None,
    cycle: int | str | None = None,
    color: Any = None,
    key: str = "hodge",
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    **options: Any,
) -> Drawn:
    """Draw genes against pseudotime, with a curve for each fate, or against a cycle's phase.

    In a fate's curve each cell counts by its probability of that fate, and the curve stops where
    the fate's own cells do. If :func:`scvhodge.tl.fates` has not run, there is one curve.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.decompose` has run on, or a subset of them.
    genes
        One gene or several. Each gets a panel.
    along
        ``"pseudotime"`` or ``"phase"``. ``"auto"`` takes phase if `cycle` is given, or if there
        are no fates and :func:`scvhodge.tl.cycles` has put at least 80% of the cells in cycles.
    fate
        The fate or fates to draw; by default all.
    cycle
        The cycle whose cells are drawn against phase; by default the one with most cells.
    color
        What colours the cells behind the curves: a column of `obs`, a gene or a value for each
        cell. Without it the cells are grey, and `groups` and `palette` apply to the curves.
    {shared}

    Returns
    -------
    matplotlib.axes.Axes, numpy.ndarray or None
        The Axes, or an array of them for several genes, unless the figure is shown.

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
    names = _gene_names(genes)
    course = _course(result, along, fate, cycle)
    source = result.genes(style.layer, style.use_raw, style.gene_symbols)
    values = source.read(names, np.arange(adata.n_obs))
    colouring, colours = _colours(result, course, color, style)
    curves = {name: course.fit(values, name) for name in colours}
    canvas.titles(style, names)  # A wrong `title` is refused before a figure is opened.

    if ax is None:
        figure, places = canvas.new_grid(len(names), style, _PANEL)
        axes = [figure.add_subplot(place) for place in places]
    else:
        axes = canvas.given_axes(ax, len(names), style)
    for column, (panel, gene) in enumerate(zip(axes, names, strict=True)):
        _label_chart(panel, gene, course.label, style)
        cells = Cells(result, colouring, style, np.column_stack([course.places, values[:, column]]))
        cells.draw(panel, alpha=0.4, scale=0.5)
        for name, trend in curves.items():
            curve = trend.curves[:, column]
            panel.plot(trend.places, curve, color=colours[name], linewidth=2, label=name)
            if style.legend_loc == "on data" and name != _ALL and np.isfinite(curve).any():
                end = np.column_stack([trend.places, curve])[np.isfinite(curve)][-1]
                legends.name_place(panel, end, name, style.legend_fontsize, ha="right")
    keys: dict[str, Artist] = {
        name if color is None else f"To {name}": Line2D([], [], color=colour, linewidth=2)
        for name, colour in colours.items()
        if name != _ALL
    }
    last_of_first_row = axes[canvas.grid_shape(len(axes), style)[1] - 1]
    beside = axes[-1] if ax is not None or style.legend_loc == "on data" else last_of_first_row
    drawn_legends = cells.explain([beside], sized=legends.is_sized(style, ax), extra=keys)
    canvas.retitle(axes, style)
    if ax is None:
        legends.make_room(drawn_legends)
    return canvas.finish_any(axes, show, ax)


def _gene_names(genes: Any) -> list[str]:
    names = list(genes) if np.iterable(genes) and not isinstance(genes, str) else [genes]
    if getattr(genes, "ndim", 1) > 1 or not names or not all(isinstance(n, str) for n in names):
        raise InputError(
            "`genes` must be a gene's name or a list of names. From a ranking, pass for instance "
            "`scvhodge.get.ranked_genes(adata)['names'][:4]`."
        )
    return [str(name) for name in names]


def _course(result: Result, along: str, fate: Any, cycle: int | str | None) -> _Course:
    check_choice("along", along, ("auto", "pseudotime", "phase"))
    has_fates = fate is not None or "fates" in result.record
    if along == "auto":
        cycling = "cycles" in result.record and not has_fates
        cycling = (
            cycling and (phases(result)[0] >= 0).sum() >= _MOSTLY_CYCLING * result.inside.sum()
        )
        along = "phase" if cycle is not None or cycling else "pseudotime"
    if (fate if along == "phase" else cycle) is not None:
        raise InputError(
            "A `fate` is drawn along pseudotime, and a `cycle` along phase. "
            "Pass only one of them, and leave `along` out."
        )
    if along == "phase":
        return _Course("Phase", _phase_on_cycle(result, cycle), {_ALL: None})
    time = result.obs("pseudotime").to_numpy(dtype=float)
    if not has_fates:
        return _Course("Pseudotime", time, {_ALL: None})
    table = chosen_fates(result, fate)
    is_reached = table.sum() >= _LEAST_CELLS
    if not is_reached.all():
        _report.warn(
            f"Too few of these cells head for {', '.join(table.columns[~is_reached])}, so no curve "
            "is drawn. Pass the other fates as `fate`."
        )
    return _Course("Pseudotime", time, {n: table[n].to_numpy() for n in table.columns[is_reached]})


def _phase_on_cycle(result: Result, cycle: int | str | None) -> Floats:
    require_stored_cycles(result)
    codes, phase = phases(result)
    present = [str(code) for code in np.unique(codes[codes >= 0])]
    if not present:
        raise InputError(
            "None of these cells is in a cycle, so they have no phase. Pass `along='pseudotime'`."
        )
    if cycle is not None and str(cycle) not in present:
        raise MissingKeyError(f"There is no cycle {cycle!r}. Use one of: {', '.join(present)}.")
    number = main_cycle(codes, result.inside) if cycle is None else int(cycle)
    return np.where(codes == number, phase, np.nan)


def _colours(
    result: Result, course: _Course, color: Any, style: Style
) -> tuple[Colouring, dict[str, Any]]:
    """Return the colours of the cells, and of each curve that is drawn."""
    names = list(course.weights)
    usual: dict[str, Any] = {_ALL: "black"} if names == [_ALL] else fate_colours(result)
    if color is None:
        style.warn_unused(("cmap", "vmin", "vmax"), "the cells are not coloured by numbers")
        check_categories(style, names)
        colours = label_colours(names, usual, style.palette)
        return Colouring(), {name: colours[name] for name in chosen_groups(style, names)}
    panels = colourings(result, color, style, used=(*GENES, *LEGEND))
    if len(panels) > 1:
        raise InputError("Here each gene has a panel, so `color` takes only one entry.")
    return panels[0], {name: usual[name] for name in names}


def _label_chart(ax: Axes, gene: str, label: str, style: Style) -> None:
    canvas.style_chart(ax, style)
    canvas.title(ax, gene)
    ax.set_xlabel(label, fontsize=canvas.LABEL)
    literal(ax.set_ylabel(style.layer or "Expression", fontsize=canvas.LABEL))
    if label == "Phase":
        ax.set_xticks(list(PHASE_TICKS.values()), list(PHASE_TICKS))
