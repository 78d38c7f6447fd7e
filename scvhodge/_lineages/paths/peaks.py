"""The peaks of a height on a graph, and how far each stands out."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from scvhodge._types import Bools, Floats, Ints, Sparse


@dataclass(frozen=True)
class Peak:
    """A local maximum."""

    top: int
    #: Its height above the pass to a higher peak, or above the lowest place if there is none.
    prominence: float


def find_peaks(height: Floats, links: Sparse) -> list[Peak]:
    """List the peaks, most prominent first, by flooding downwards."""
    under = np.full(len(height), -1)  # The highest peak that each flooded place is joined to.
    peaks = []
    for place in np.argsort(-height, kind="stable").tolist():
        around = set(under[links.indices[links.indptr[place] : links.indptr[place + 1]]].tolist())
        around.discard(-1)
        under[place] = highest = max(around, key=height.__getitem__, default=place)
        for top in around - {highest}:
            peaks.append(Peak(top, float(height[top] - height[place])))
            under[under == top] = highest
    for top in np.unique(under).tolist():
        peaks.append(Peak(top, float(np.ptp(height[under == top]))))
    return sorted(peaks, key=lambda peak: -peak.prominence)


def region(marked: Bools, links: Sparse, places: Bools | Ints | int) -> Bools:
    """Return some places with the marked ones that they are linked to through marked ones."""
    marked = marked.copy()
    marked[places] = True
    members = np.flatnonzero(marked)
    part = np.full(len(marked), -1)
    part[members] = csgraph.connected_components(links[members][:, members])[1]
    return np.isin(part, part[places])
