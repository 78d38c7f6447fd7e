"""Knowing an embedded velocity again, and whether its embedding is still the same.

Reordering or subsetting the cells changes neither. Nor does rescaling the arrows, or shifting and
rescaling the embedding.
"""

from collections.abc import Mapping
from enum import Enum, auto
from typing import Any

import numpy as np

from scvhodge._arrays import safe_divide
from scvhodge._inputs.fingerprint import TOLERANCE, row_hashes
from scvhodge._types import Floats, Ints

#: The cells by which a subset is known. One of 1% of the cells still holds about ten of them.
_MARKED_CELLS = 1000
_FIELDS = {"n_cells", "moments", "hashes", "points"}


class Match(Enum):
    """How arrows relate to some that were marked."""

    OTHER_ARROWS = auto()
    OTHER_EMBEDDING = auto()
    SAME = auto()


def mark_arrows(points: Floats, arrows: Floats) -> dict[str, Any]:
    """Summarize arrows and where they stand, in values that can be stored."""
    hashes = _hashes(arrows)
    cells = np.argpartition(hashes, min(_MARKED_CELLS, len(hashes)) - 1)[:_MARKED_CELLS]
    cells = cells[np.argsort(hashes[cells])]
    return {
        "n_cells": len(points),
        "moments": _moments(points, arrows),
        "hashes": hashes[cells],
        "points": points[cells],
    }


def match_arrows(marks: Mapping[str, Any], points: Floats, arrows: Floats) -> Match:
    """Compare arrows and their embedding with what `mark_arrows` returned."""
    if not set(marks) >= _FIELDS or marks["points"].shape[1] != arrows.shape[1]:
        return Match.OTHER_ARROWS
    if int(np.asarray(marks["n_cells"])) != len(points):
        return _match_subset(np.asarray(marks["hashes"]), marks["points"], points, arrows)
    now, then, width = _moments(points, arrows), np.asarray(marks["moments"]), arrows.shape[1]
    if not _close(now[:, :width, :width], then[:, :width, :width]):
        return Match.OTHER_ARROWS
    return Match.SAME if _close(now, then) else Match.OTHER_EMBEDDING


def _match_subset(marked: Ints, places: Floats, points: Floats, arrows: Floats) -> Match:
    """Match by the marked cells. They had the lowest hashes, so any that low must be theirs."""
    hashes = _hashes(arrows)
    cells = np.flatnonzero(hashes <= marked[-1])
    first = np.searchsorted(marked, hashes[cells])
    # Cells with equal arrows cannot be told apart, and the last may have had an unmarked twin.
    single = np.searchsorted(marked, hashes[cells], side="right") == first + 1
    single &= first < len(marked) - 1
    if (marked[first] != hashes[cells]).any() or single.sum() < 3:
        return Match.OTHER_ARROWS
    now, then = points[cells[single]], np.asarray(places)[first[single]]
    if now.shape == then.shape and _close(*(_standard(p, centre=True) for p in (now, then))):
        return Match.SAME
    return Match.OTHER_EMBEDDING


def _hashes(arrows: Floats) -> Ints:
    """Hash each arrow as float32, in which it may be saved."""
    with np.errstate(over="ignore"):
        return row_hashes(arrows.astype(np.float32).astype(float)).view(np.int64)


def _moments(points: Floats, arrows: Floats) -> Floats:
    """Return the second and third moments of the arrows' columns and then the points'."""
    columns = np.vstack([_standard(arrows, centre=False), _standard(points, centre=True)])
    return np.asarray(np.stack([columns @ columns.T, columns**2 @ columns.T]) / len(points))


def _standard(values: Floats, *, centre: bool) -> Floats:
    """Return the columns as rows, with a mean square of one and zero for what is not finite."""
    columns = np.array(values.T, order="C")
    known = np.abs(columns) < np.finfo(np.float32).max
    columns[~known] = 0
    if centre:
        columns -= safe_divide(columns.sum(axis=1), known.sum(axis=1))[:, None]
        columns[~known] = 0
    columns /= np.linalg.norm(columns) / np.sqrt(columns.size) or 1.0
    return columns


def _close(a: Floats, b: Floats) -> bool:
    return a.shape == b.shape and np.allclose(a, b, rtol=TOLERANCE, atol=TOLERANCE)
