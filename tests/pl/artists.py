"""Reading back what a plot drew."""

import numpy as np
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_hex


def of_kind(ax, kind):
    return [artist for artist in ax.collections if isinstance(artist, kind)]


def dots(ax):
    """The topmost cells: the coloured ones, if there are any."""
    return [cells for cells in of_kind(ax, PathCollection) if cells.get_zorder() == 1][-1]


def lines(ax):
    (drawn,) = of_kind(ax, LineCollection)
    return drawn


def line_points(ax):
    return np.concatenate(lines(ax).get_segments())


def rows_of(cells, adata, basis="X_layout"):
    """Find the cell that each dot stands for."""
    rows = {tuple(point): row for row, point in enumerate(np.asarray(adata.obsm[basis], float))}
    return np.array([rows[tuple(point)] for point in np.asarray(cells.get_offsets())], dtype=int)


def cell_colours(ax, adata):
    """Each cell's colour, in the order of `adata`."""
    colours = np.full(adata.n_obs, "", dtype=object)
    for cells in of_kind(ax, PathCollection):
        if cells.get_zorder() == 1:
            colours[rows_of(cells, adata)] = [to_hex(colour) for colour in cells.get_facecolor()]
    return colours


def cell_values(ax, adata):
    """Each cell's number on the colour map, in the order of `adata`."""
    values = np.full(adata.n_obs, np.nan)
    values[rows_of(dots(ax), adata)] = dots(ax).get_array()
    return values


def legend_colours(ax):
    legend = ax.get_legend()
    pairs = zip(legend.get_texts(), legend.legend_handles, strict=True)
    return {text.get_text(): to_hex(marker.get_color()) for text, marker in pairs}
