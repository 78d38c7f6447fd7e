"""Knowing arrows again, and whether their embedding is still the same, from some of their cells.

A fingerprint knows cells by their coordinates, and so cannot tell new coordinates from new arrows.
Here cells are found by their arrows. Reordering or subsetting them is no change. Nor is rescaling
the arrows, or shifting and rescaling the embedding.
"""

from collections.abc import Mapping
from enum import Enum, auto
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from scvhodge._flow.scale import subsample
from scvhodge._inputs.fingerprint import TOLERANCE
from scvhodge._types import Floats

#: The cells that are marked. A subset of 1% of the cells still holds about ten of them.
_MARKED_CELLS = 1000
#: A subset may hold this many standard deviations fewer marked cells than expected.
_CHANCE = 3
#: Arrows this close are the same: ten times float32's rounding, and too close to occur by chance.
_ROUNDING = 1e-6


class Match(Enum):
    """How arrows relate to some that were marked."""

    OTHER_ARROWS = auto()
    OTHER_EMBEDDING = auto()
    SAME = auto()


def mark_arrows(points: Floats, arrows: Floats) -> dict[str, Any]:
    """Keep some cells' arrows and where they stand, in values that can be stored."""
    n = len(arrows)
    cells = subsample(np.arange(n), _MARKED_CELLS)
    marks = {"cells": cells, "arrows": arrows[cells], "points": points[cells]}
    return {"n_cells": n, "size": _size(arrows), **marks}


def match_arrows(marks: Mapping[str, Any], points: Floats, arrows: Floats) -> Match:
    """Compare arrows and their embedding with what `mark_arrows` returned."""
    if not set(marks) >= {"n_cells", "size", "cells", "arrows", "points"}:
        return Match.OTHER_ARROWS
    cells, marked, places = (np.asarray(marks[name]) for name in ("cells", "arrows", "points"))
    n_then = int(np.asarray(marks["n_cells"]))
    kept, is_known = len(arrows) / n_then, np.isfinite(marked).all(axis=1)
    if kept > 1 or marked.shape[1] != arrows.shape[1] or not is_known.any():
        return Match.OTHER_ARROWS
    cells, marked, places = cells[is_known], marked[is_known], places[is_known]
    if kept == 1:
        marked = marked * (_size(arrows) / (float(np.asarray(marks["size"])) or 1))
    margins = _ROUNDING * np.linalg.norm(marked, axis=1)
    is_in_place = kept == 1 and (np.linalg.norm(arrows[cells] - marked, axis=1) <= margins).all()
    if is_in_place and _same_shape(points[cells], places):
        return Match.SAME

    finite = np.flatnonzero(np.isfinite(arrows).all(axis=1))
    distances, nearest = KDTree(arrows[finite], balanced_tree=False).query(marked, k=2)
    is_found, has_twin = margins >= distances.T
    spread = np.sqrt(len(marked) * kept * (1 - kept))
    single = is_found & ~has_twin
    if is_found.sum() < len(marked) * kept - _CHANCE * spread or single.sum() < 3:
        return Match.OTHER_ARROWS
    is_same = _same_shape(points[finite[nearest[single, 0]]], places[single])
    return Match.SAME if is_same else Match.OTHER_EMBEDDING


def _size(arrows: Floats) -> float:
    """Return the root of the sum of squares. Most arrows have no gaps, and need only one pass."""
    with np.errstate(over="ignore"):
        size = np.linalg.norm(arrows)
        return float(size if np.isfinite(size) else np.linalg.norm(arrows[np.isfinite(arrows)]))


def _same_shape(now: Floats, then: Floats) -> bool:
    """Tell whether points are the same but for a shift and a scale."""
    if now.shape != then.shape:
        return False
    known = np.isfinite(now + then).all(axis=1)
    centred = [points[known] - points[known].mean(axis=0) for points in (now, then)]
    first, second = (points / (points.std() or 1) for points in centred)
    return bool(np.allclose(first, second, rtol=TOLERANCE, atol=TOLERANCE))
