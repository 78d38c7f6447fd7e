"""The figure that most plots of cells share: a panel of the embedding for each colouring."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from numpy.typing import NDArray

from scvhodge._results.result import Result
from scvhodge.pl._draw import canvas, legends
from scvhodge.pl._draw.cells import Cells
from scvhodge.pl._draw.colouring import Colouring, colourings
from scvhodge.pl._draw.frame import Frame
from scvhodge.pl._draw.style import Style

#: What a plot of cells returns: its only Axes, an array of several, or None once it is shown.
Drawn: TypeAlias = Axes | NDArray[np.object_] | None

#: In inches: the longer side of a lone panel and of one among several, and the room for a title.
_LONE, _SEVERAL, TITLE_ROOM = 5.4, 4.2, 0.4
#: In inches: the width of a colour bar, and the least height of a chart.
_COLOUR_BAR, _CHART_HEIGHT = 0.8, 3.2


def draw_panels(
    frame: Frame,
    panels: Sequence[Colouring],
    style: Style,
    title: str,
    *,
    alpha: float,
    overlay: Callable[[Axes], None] | None = None,
    ax: Any,
    show: bool | None,
) -> Drawn:
    """Draw the cells in each colouring at a default `alpha`, and call `overlay` on each panel.

    A lone panel gets the `title`. Otherwise they are named after their colourings, under it.
    """
    cells, alone = [Cells(frame.result, panel, style) for panel in panels], len(panels) == 1
    names = [title] if alone and title else [panel.label for panel in panels]
    canvas.titles(style, names)  # A wrong `title` is refused before a figure is opened.
    if ax is None:
        width = (_LONE if alone else _SEVERAL) / max(frame.aspect, 1)
        bars = _COLOUR_BAR * any(panel.scale is not None for panel in panels)
        size = (
            width + bars,
            width * frame.aspect + TITLE_ROOM * (1 if alone or not title else 1.8),
        )
        figure, places = canvas.new_grid(len(panels), style, size)
        axes = [frame.add_axes(figure, place, style.frameon) for place in places]
    else:
        axes = [frame.fit(one, style.frameon) for one in canvas.given_axes(ax, len(panels), style)]
    for panel, drawn, name in zip(axes, cells, names, strict=True):
        drawn.draw(panel, alpha, frame.scale(panel))
        if overlay is not None:
            overlay(panel)
        canvas.title(panel, name)
    drawn_legends, sized = [], legends.is_sized(style, ax)
    for panel, drawn in zip(axes, cells, strict=True):
        drawn_legends += drawn.explain([panel], sized=sized, label=alone or style.title is not None)
    return finish_panels(axes, drawn_legends, style, "" if alone else title, show, ax)


def charts_and_maps(
    result: Result, color: Any, style: Style, title: str, chart_widths: Sequence[float]
) -> list[Axes]:
    """Open a figure with empty charts of some widths in inches, and then the cells in `color`.

    The cells' panel gets the `title`, unless that is empty or there are several.
    """
    frame, panels = Frame(result), colourings(result, color, style)
    cells = [Cells(result, panel, style) for panel in panels]
    widths = [*chart_widths, *[_SEVERAL + _COLOUR_BAR] * len(panels)]
    canvas.titles(style, [""] * len(widths))
    rows, columns = canvas.grid_shape(len(widths), style)
    ratios = [max(widths[column::columns]) for column in range(columns)]
    size = (sum(ratios), rows * max(_CHART_HEIGHT, _SEVERAL * frame.aspect + TITLE_ROOM))
    figure = canvas.new_figure(*(size if style.figsize is None else style.figsize))
    layout = figure.add_gridspec(rows, columns, width_ratios=ratios)
    charts = [figure.add_subplot(layout[number]) for number in range(len(chart_widths))]
    axes = [canvas.chart_axes(chart, 0, 0) for chart in charts]
    drawn_legends, is_titled = [], bool(title) and len(panels) == 1
    for drawn in cells:
        axes.append(frame.add_axes(figure, layout[len(axes)], style.frameon))
        drawn.draw(axes[-1], scale=frame.scale(axes[-1]))
        canvas.title(axes[-1], title if is_titled else drawn.colouring.label)
        drawn_legends += drawn.explain([axes[-1]], sized=style.figsize is not None, label=is_titled)
    legends.make_room(drawn_legends)
    return axes


def finish_panels(
    axes: list[Axes], to_fit: list[Legend], style: Style, heading: str, show: bool | None, ax: Any
) -> Drawn:
    """Title the panels and fit their legends in. Show them, or return the only one or an array."""
    canvas.retitle(axes, style, heading if ax is None else "")
    if ax is None:
        legends.make_room(to_fit)
    return canvas.finish(axes[0] if len(axes) == 1 else np.array(axes), show, ax)
