"""`pl.cycles` with ``plane=True``: each cycle in its own plane, beside its genes' portraits."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scvhodge._arrays import safe_divide
from scvhodge._cycles.circle import wrap
from scvhodge._cycles.stored.plane import CyclePlane, cycle_plane
from scvhodge._cycles.waves import courses
from scvhodge._errors import InputError
from scvhodge._results.result import Result
from scvhodge.pl._draw import canvas, legends
from scvhodge.pl._draw.cells import Cells
from scvhodge.pl._draw.colouring import Colouring, Variable, colourings
from scvhodge.pl._draw.colours import number_scale
from scvhodge.pl._draw.frame import Frame
from scvhodge.pl._draw.panels import Drawn, draw_panels
from scvhodge.pl._draw.stages import mark_in_plane, stage_spans
from scvhodge.pl._draw.streams import draw_field
from scvhodge.pl._draw.style import Style

#: In inches: the side of a plane, which is also that of the square of portraits beside it.
_SIDE = 4.2
_PORTRAITS = 4


def draw_planes(result: Result, color: Any, style: Style, ax: Any, show: bool | None) -> Drawn:
    """Draw a row for each cycle. In the user's `ax`, draw only the first cycle's plane."""
    n_cycles = len(result.table("cycles"))
    if not n_cycles:
        raise InputError(
            "No cycle was confirmed, so there is no plane to draw. Pass `candidates=True` instead."
        )
    planes = [cycle_plane(result, number) for number in range(n_cycles if ax is None else 1)]
    panels = [_colourings(result, plane, color, style) for plane in planes]
    if ax is not None:
        frame = Frame(planes[0].view)

        def overlay(panel: Axes) -> None:
            draw_field(panel, frame, "rotation", style)
            mark_in_plane(panel, stage_spans(result, 0), planes[0].view.points)

        title = "Cycle 0 in its own plane"
        return draw_panels(
            frame, panels[0], style, title, alpha=0.65, overlay=overlay, ax=ax, show=show
        )

    n_columns = len(panels[0]) + any(len(plane.genes) for plane in planes)
    size = ((_SIDE + 0.6) * n_columns, _SIDE * n_cycles) if style.figsize is None else style.figsize
    figure = canvas.new_figure(*size)
    layout, axes, drawn_legends = figure.add_gridspec(n_cycles, n_columns), [], []
    for number, (plane, row) in enumerate(zip(planes, panels, strict=True)):
        frame = Frame(plane.view)
        for column, colouring in enumerate(row):
            axes.append(frame.add_axes(figure, layout[number, column], style.frameon))
            cells = Cells(plane.view, colouring, style)
            cells.draw(axes[-1], 0.65, frame.scale(axes[-1]))
            draw_field(axes[-1], frame, "rotation", style)
            mark_in_plane(axes[-1], stage_spans(result, number), plane.view.points)
            canvas.title(axes[-1], f"Cycle {number} in its own plane")
            drawn_legends += cells.explain([axes[-1]], sized=style.figsize is not None, label=True)
        square = layout[number, -1].subgridspec(2, 2)
        for rank in range(min(len(plane.genes), _PORTRAITS)):
            axes.append(canvas.chart_axes(figure.add_subplot(square[rank]), 0, 0))
            _draw_portrait(axes[-1], result, plane, rank)
    canvas.retitle(axes, style)
    legends.make_room(drawn_legends)
    return canvas.finish(np.array(axes), show)


def _colourings(result: Result, plane: CyclePlane, color: Any, style: Style) -> list[Colouring]:
    if color is None:  # Not the column of `obs`, which has one phase for a cell of two cycles.
        x, y = plane.view.points.T
        color = Variable(pd.Series(wrap(np.arctan2(y, x))), result.name_of("phase"), "Phase")
    return colourings(result, color, style)


def _draw_portrait(ax: Axes, result: Result, plane: CyclePlane, rank: int) -> None:
    """Draw a gene's leader against its spliced RNA, and the loop that their means trace."""
    levels = np.column_stack([plane.spliced[:, rank], plane.leader[:, rank]])
    known = np.isfinite(levels).all(axis=1)
    phase = wrap(plane.phase[known])
    scale = number_scale(result.name_of("phase"), phase)
    ax.scatter(
        levels[known, 0],
        levels[known, 1],
        c=scale.to_rgba(phase),
        s=4,
        linewidths=0,
        rasterized=True,
    )
    if known.any():
        loop = courses(levels[known], phase)
        ax.fill(*loop.T, fill=False, edgecolor="black", linewidth=1)
        steps = safe_divide(np.diff(loop, axis=0), np.ptp(loop, axis=0))
        fastest = np.linalg.norm(steps, axis=1).argmax()
        arrow = {"arrowstyle": "-|>", "color": "black", "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", loop[fastest + 1], loop[fastest], arrowprops=arrow)
    assert result.kinetics is not None
    ax.set_xlabel("Spliced", fontsize=canvas.SMALL)
    ax.set_ylabel(
        "Unspliced" if result.kinetics.has_unspliced else "Velocity", fontsize=canvas.SMALL
    )
    ax.set(xticks=[], yticks=[])
    canvas.title(ax, str(result.adata.var_names[plane.genes[rank]]), canvas.LABEL)
