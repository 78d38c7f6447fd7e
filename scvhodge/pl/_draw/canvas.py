"""Making figures and Axes, titling them, and handing them back."""

import math
import sys
from collections.abc import Sequence
from typing import Any, TypeVar

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.ticker import PercentFormatter

from scvhodge._errors import InputError
from scvhodge.pl._draw.frame import inches, panel_inches
from scvhodge.pl._draw.style import Style
from scvhodge.pl._draw.text import LETTER, literal, wrapped

T = TypeVar("T")

#: Font sizes, relative to Matplotlib's and scanpy's setting.
LABEL, SMALL = "medium", "small"
#: The panels in a row, as in scanpy.
_COLUMNS = 4
#: The share of a panel's width that a text may take, which leaves room for a colour bar, and the
#: smallest font that it shrinks to.
_TEXT_SHARE, _SMALLEST = 0.75, 7


def new_figure(width: float, height: float) -> Figure:
    """Open a figure, with its size in inches."""
    figure = plt.figure(figsize=(width, height), layout="constrained")
    # Lines are spaced before the layout is settled, so panels start at about their final size.
    figure.subplotpars.update(left=0.02, right=0.98, bottom=0.02, top=0.95, wspace=0.03, hspace=0.1)
    return figure


def preferred_size() -> tuple[float, float] | None:
    """Return the size of figure that was set through scanpy or Matplotlib, if one was."""
    width, height = mpl.rcParams["figure.figsize"]
    return None if [width, height] == mpl.rcParamsDefault["figure.figsize"] else (width, height)


def grid_shape(n_panels: int, style: Style) -> tuple[int, int]:
    """Return the rows and the columns for some panels."""
    columns = min(style.ncols or _COLUMNS, n_panels)
    return math.ceil(n_panels / columns), columns


def new_grid(n_panels: int, style: Style, size: tuple[float, float]) -> tuple[Figure, list[Any]]:
    """Open a figure, and return it with a place for each panel. `size` is a panel's default."""
    rows, columns = grid_shape(n_panels, style)
    width, height = (preferred_size() or size) if style.figsize is None else style.figsize
    figure = new_figure(columns * width, rows * height)
    layout = figure.add_gridspec(rows, columns)
    return figure, [layout[number] for number in range(n_panels)]


def given_axes(ax: Any, n_panels: int, style: Style) -> list[Axes]:
    """Check the user's `ax`, and return it as a list."""
    axes = list(np.ravel(np.asarray(ax, dtype=object)))
    if not all(isinstance(panel, Axes) for panel in axes):
        raise InputError(f"`ax` is a {type(ax).__name__}. Pass Matplotlib Axes, or a list of them.")
    if len(axes) != n_panels:
        raise InputError(
            f"The plot has {n_panels} panel(s), and `ax` holds {len(axes)}. "
            "Pass Axes for each panel, or none."
        )
    style.warn_unused(("figsize", "ncols"), "the figure of `ax` is laid out already")
    return axes


def chart_axes(ax: Axes | None, width: float, height: float, style: Style | None = None) -> Axes:
    """Style the user's Axes for a chart, or make a figure with one."""
    style = style or Style()
    if ax is None:
        size = (width, height) if style.figsize is None else style.figsize
        ax = new_figure(*size).add_subplot()
    else:
        (ax,) = given_axes(ax, 1, style)
    style_chart(ax, style)
    return ax


def style_chart(ax: Axes, style: Style) -> None:
    """Give a chart the look that all of them have."""
    ax.spines[["top", "right"]].set_visible(bool(style.frameon))
    ax.tick_params(labelsize=SMALL)
    ax.grid(False)


def title(ax: Axes, text: str, size: float | str | None = None) -> None:
    """Title a panel."""
    # No panel has ticks on top, so Matplotlib is spared its slow search for a free height.
    heading = ax.set_title(text, fontsize=size or mpl.rcParams["axes.titlesize"], y=1)
    heading.set_y(1)  # 3D Axes have lowered it into the picture.
    literal(heading)
    _shrink_to_fit(heading, ax)


def _shrink_to_fit(text: Text, ax: Axes) -> None:
    width = inches(text.get_window_extent(), ax.figure.dpi)[0]
    room, points = _TEXT_SHARE * panel_inches(ax)[0], float(text.get_fontsize())
    if width > room and points > _SMALLEST:
        text.set_fontsize(max(points * room / width, _SMALLEST))


def titles(style: Style, defaults: Sequence[str], heading: str = "") -> tuple[list[str], str]:
    """Return each panel's title and the figure's: the user's, or else the defaults."""
    if style.title is None:
        return list(defaults), heading
    if isinstance(style.title, str) or not np.iterable(style.title):
        return ([str(style.title)], "") if len(defaults) == 1 else ([*defaults], str(style.title))
    given = [str(text) for text in style.title]
    if len(given) != len(defaults):
        raise InputError(
            f"`title` has {len(given)} entries for {len(defaults)} panel(s). "
            "Pass one for each panel, or a string for the figure."
        )
    return given, heading


def retitle(axes: Sequence[Axes], style: Style, heading: str = "") -> None:
    """Put the user's `title` in place of the panels' own, or a heading over them."""
    texts, heading = titles(style, [ax.get_title() for ax in axes], heading)
    for ax, text in zip(axes, texts, strict=True):
        if text != ax.get_title():
            title(ax, text)
    if heading:
        literal(axes[0].figure.suptitle(heading))


def note(ax: Axes, text: str) -> None:
    """Write across the middle of a panel."""
    box = {"facecolor": "white", "alpha": 0.8, "edgecolor": "none"}
    options: Any = {"ha": "center", "va": "center", "fontsize": SMALL, "color": "0.3", "bbox": box}
    drawn = Axes.text(ax, 0.5, 0.5, text, transform=ax.transAxes, zorder=10, **options)
    drawn.set_in_layout(False)
    _shrink_to_fit(drawn, ax)


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """Label rows 0, 1, ... from the top down."""
    ax.set_yticks(range(len(names)), [wrapped(name) for name in names], fontsize=SMALL)
    ax.set_ylim(len(names) - 0.5, -0.5)
    literal(*ax.get_yticklabels())


def room_for_rows(names: Sequence[str], row: float = 0.3) -> tuple[float, float]:
    """Return about the width and the height, in inches, that the rows of `name_rows` need."""
    lines = [wrapped(name).split("\n") for name in names] or [[""]]
    letter = mpl.rcParams["font.size"] / 72
    width = LETTER * letter * max(len(line) for name in lines for line in name)
    return width, len(lines) * max(row, 1.1 * letter * max(map(len, lines)))


def stacked_bars(
    shares: pd.DataFrame, colours: dict[str, str], ax: Axes | None, style: Style
) -> Axes:
    """Draw a bar for each row of a table, in which each column has its colour."""
    width, height = room_for_rows(list(shares.index))
    panel = chart_axes(ax, 5.8 + width, max(1.1 + height, 1.6), style)
    starts = shares.cumsum(axis=1) - shares
    for name in shares:
        panel.barh(range(len(shares)), shares[name], left=starts[name], color=colours[name])
    name_rows(panel, list(shares.index))
    legend(panel, {name: Patch(color=colours[name]) for name in shares})
    return panel


def label_shares(ax: Axes, label: str) -> None:
    """Make the x axis run from 0 to 100%."""
    ax.set_xlim(0, 1)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel(label, fontsize=LABEL)


def legend(owner: Axes | Figure, entries: dict[str, Artist], **options: Any) -> Legend:
    """Add a legend, by default beside the panel."""
    if isinstance(owner, Axes) and "loc" not in options:
        options |= {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    options = {"frameon": False, "fontsize": SMALL, **options}
    # matplotlib hides labels that begin with an underscore, so the names go in afterwards.
    box: Legend = owner.legend(list(entries.values()), [" "] * len(entries), **options)
    for text, name in zip(box.get_texts(), entries, strict=True):
        text.set_text(name)
    literal(*box.get_texts())
    return box


def should_show(show: bool | None, given: Any = None) -> bool:
    """Tell whether to show a figure. By default it is, as scanpy's are, unless `ax` was given."""
    if show is not None:
        return bool(show)
    scanpy = sys.modules.get("scanpy")  # If it is not imported, its settings are the defaults.
    return given is None and (scanpy is None or bool(scanpy.settings.autoshow))


def finish(drawn: T, show: bool | None, given: Any = None) -> T | None:
    """Show the figure, or return its Axes or their array."""
    if should_show(show, given):
        plt.show()
        return None
    return drawn
