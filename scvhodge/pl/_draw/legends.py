"""Legends that stay readable with one name or with sixty long ones, and the room that they need."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from scvhodge._types import Floats
from scvhodge.pl._draw import canvas
from scvhodge.pl._draw.frame import inches, panel_inches
from scvhodge.pl._draw.style import Style
from scvhodge.pl._draw.text import LETTER, literal, wrapped

#: The most names in a column beside a panel, if the figure can grow.
_ROWS = 20
#: If it cannot: the share of the room that a legend should keep to, and the most that it may take.
_SHARES = 0.35, 0.5
#: What is tried in turn until a legend fits: a factor on the font, and the letters in a line.
_ATTEMPTS = ((0.9, 60), (0.9, 30), (0.7, 30))
#: In sizes of the font: a marker's width with its padding, and a row's height.
_MARKER, _ROW = 2.4, 1.55
_COMPACT = {"handletextpad": 0.3, "handlelength": 1, "columnspacing": 1, "labelspacing": 0.35}


class _Layout(NamedTuple):
    names: list[str]
    points: float
    columns: int
    share: float


def dot(colour: Any, marker: str = "o") -> Artist:
    """Make a legend's marker."""
    return Line2D([], [], marker=marker, linestyle="", color=colour, markersize=6)


def is_sized(style: Style, ax: Any = None) -> bool:
    """Tell whether the user has set the figure's size."""
    return ax is not None or style.figsize is not None or canvas.preferred_size() is not None


def add_legend(
    ax: Axes, entries: dict[str, Artist], style: Style, *, sized: bool, foot: bool = False
) -> list[Legend]:
    """Name some markers where `legend_loc` says: by default beside a panel, or at the `foot`.

    In a figure that is `sized` already, names are wrapped and shrunk as far as they stay readable.
    The legend is returned if the figure needs `make_room` for it.
    """
    if style.legend_loc == "none" or not entries:
        return []
    foot = foot and style.legend_loc == "auto"
    is_inside = style.legend_loc not in ("auto", "right margin")
    room = inches(ax.figure.bbox, ax.figure.dpi) if foot else panel_inches(ax)
    font = FontProperties(size=style.legend_fontsize or mpl.rcParams["legend.fontsize"])

    def arrange(factor: float, letters: int, *, grows: bool) -> _Layout:
        points = font.get_size_in_points() * (1 if style.legend_fontsize else factor)
        names = [wrapped(name, letters) for name in entries]
        return _Layout(names, points, *_columns(names, room * 72 / points, foot=foot, grows=grows))

    attempts = [arrange(*attempt, grows=False) for attempt in _ATTEMPTS]
    limits = _SHARES if sized or is_inside else ()
    fitting = [attempt for limit in limits for attempt in attempts if attempt.share <= limit]
    layout = fitting[0] if fitting else arrange(*_ATTEMPTS[0], grows=not is_inside)

    options: dict[str, Any] = {"ncols": layout.columns, "fontsize": layout.points, **_COMPACT}
    if foot or is_inside:
        options["loc"] = "outside lower center" if foot else style.legend_loc
    else:
        ax.set_anchor("E")  # A layout leaves the right room only if this edge stays in its place.
    owner: Any = ax.figure if foot else ax
    box = canvas.legend(owner, dict(zip(layout.names, entries.values(), strict=True)), **options)
    if is_inside:
        box.set_in_layout(False)
    return [] if fitting or is_inside else [box]


def _columns(names: list[str], room: Floats, *, foot: bool, grows: bool) -> tuple[int, float]:
    """Return a legend's columns, and its share of a room that is measured in font sizes."""
    lines = [name.split("\n") for name in names]
    widths = [_MARKER + LETTER * max(map(len, name)) for name in lines]
    height = _ROW * sum(map(len, lines))
    if foot:
        columns = len(names) if sum(widths) <= room[0] else max(int(room[0] / max(widths)), 1)
        return columns, height / columns / room[1] if max(widths) <= room[0] else np.inf
    tallest = max(0.9 * room[1], _ROWS * _ROW if grows else 0)
    columns = min(int(np.ceil(height / tallest)), len(names))
    return columns, columns * max(widths) / room[0]


def make_room(legends: Sequence[Legend]) -> None:
    """Enlarge a figure by some of its legends, so that the panels keep their size."""
    if not legends:
        return
    figure: Any = legends[0].figure
    wider: dict[float, float] = defaultdict(float)  # For each column, by its right edge.
    higher: dict[float, float] = defaultdict(float)  # For each row, by its top edge.
    width, height = figure.get_size_inches()
    for box in legends:
        needed = inches(box.get_window_extent(), figure.dpi)
        if isinstance(box.parent, Axes):
            place = box.parent.get_position(original=True)
            wider[place.x1] = max(wider[place.x1], needed[0])
            higher[place.y1] = max(higher[place.y1], needed[1] - 0.9 * panel_inches(box.parent)[1])
        else:
            width, height = max(width, needed[0]), height + needed[1]
    figure.set_size_inches(width + sum(wider.values()), height + sum(higher.values()))


def name_place(ax: Any, place: Floats, name: str, size: Any = None, **options: Any) -> None:
    """Write a name on the cells."""
    halo = [withStroke(linewidth=2.5, foreground="white")]
    options = {"ha": "center", "va": "center", "weight": "bold", "color": "black"} | options
    text = ax.text(*place, wrapped(name, 30), fontsize=size or canvas.SMALL, zorder=6, **options)
    text.set(path_effects=halo, in_layout=False)
    literal(text)
