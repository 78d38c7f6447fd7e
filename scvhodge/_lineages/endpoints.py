"""The roots and the ends of lineages, as regions of cells."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from scvhodge._lineages.circling import rotation_round
from scvhodge._lineages.end_tests import MIN_CELLS, Candidate, Search, Verdict
from scvhodge._lineages.patches import Patches
from scvhodge._lineages.peaks import find_peaks, region
from scvhodge._lineages.skeleton import Skeleton
from scvhodge._types import Bools, Floats, Ints, Sparse

#: A region holds the cells of its branch within this distance of its top, as a share of the longest
#: path, and at least as many as CellRank puts in a terminal state.
_RADIUS, _REGION_CELLS = 0.04, 30
#: A second root must lie this far below the pass to the first in pseudotime, and in its first half.
_ROOT_DEPTH, _ROOT_LATEST = 0.15, 0.5
#: A candidate that leads on or comes early counts this much when `n_terminal` asks for more ends.
_DOUBTED = 0.5
#: If rotation has more than this share round every end, the test for cycles is asked as well: a
#: steady error of the velocity can make a pure cycle drift more than it turns.
_ALL_TURN = 0.2


@dataclass(frozen=True, eq=False)
class Endpoint:
    """A root, an end, or a candidate that was not taken."""

    kind: str  # "root", "terminal" or "candidate".
    cells: Ints
    verdict: str
    rotation_share: float
    prominence: float
    novelty: float = np.nan
    score: float = np.nan


def find_endpoints(
    patches: Patches,
    links: Sparse,
    profiles: Floats | None,
    n_terminal: int | None,
    in_cycles: Callable[[], Bools],
) -> list[Endpoint]:
    """List the roots, and then all candidates for an end, best first.

    No cell is in two regions. With `n_terminal`, so many candidates are taken, cycles excepted.
    `in_cycles` marks the cells of confirmed cycles. It is slow, and called only in doubt.
    """
    sources = find_peaks(-patches.time, links)
    by_time = sorted(sources, key=lambda source: patches.time[source.top])
    tops = np.array([source.top for source in by_time])
    first_roots = tops[np.unique(patches.group[tops], return_index=True)[1]]
    skeleton = Skeleton(patches, links, profiles, first_roots)
    candidates = Search(patches, links, skeleton).candidates()
    shares = [found.rotation_share for found in candidates if found.verdict == Verdict.END]
    if min(shares, default=0) > _ALL_TURN:
        cycling = np.bincount(patches.home, in_cycles()) > np.bincount(patches.home) / 2
        candidates = [
            replace(found, verdict=Verdict.CYCLE)
            if np.average(cycling[found.branch], weights=patches.size[found.branch]) > 0.5
            else found
            for found in candidates
        ]
    candidates.sort(key=lambda candidate: _merit(candidate, patches), reverse=True)

    free = np.ones(len(patches.home), dtype=bool)
    ends: list[Endpoint] = []
    groups_with_ends = set()
    for found in candidates:
        if n_terminal is None:
            taken = found.verdict == Verdict.END
        else:
            taken = len(ends) < n_terminal and found.verdict != Verdict.CYCLE
        cells = _nearest_cells(patches, found.branch, found.distances, free)
        if len(cells):
            evidence = found.rotation_share, found.prominence, found.novelty, found.score
            kind = "terminal" if taken else "candidate"
            ends.append(Endpoint(kind, cells, found.verdict.value, *evidence))
            if taken:
                free[cells] = False
                groups_with_ends.add(patches.group[found.top])

    roots = []
    for source in by_time:
        top, depth = source.top, source.prominence
        has_ends, distances = patches.group[top] in groups_with_ends, skeleton.distances(top)
        is_clear = depth >= _ROOT_DEPTH and patches.time[top] < _ROOT_LATEST
        if not (is_clear or (has_ends and top in first_roots)):
            continue
        share, is_cycle = rotation_round(patches, links, top, distances)
        branch = region(patches.time <= patches.time[top] + min(depth, _ROOT_DEPTH), links, top)
        cells = _nearest_cells(patches, branch, distances, free)
        # A cycle is a root only if something comes of it.
        if (has_ends or not is_cycle) and len(cells) >= (1 if top in first_roots else MIN_CELLS):
            roots.append(Endpoint("root", cells, "cycle" if is_cycle else "root", share, depth))
            free[cells] = False
    return roots + ends


def _merit(candidate: Candidate, patches: Patches) -> tuple[int, float]:
    """Put the ends that pass first, the clear and large ones before the rest, and cycles last."""
    if candidate.verdict == Verdict.END:
        return 2, candidate.score * np.sqrt(patches.size[candidate.branch].sum())
    if candidate.verdict == Verdict.CYCLE:
        return 0, candidate.score
    return 1, candidate.score * (1 if candidate.verdict == Verdict.FAINT else _DOUBTED)


def _nearest_cells(patches: Patches, branch: Bools, distances: Floats, free: Bools) -> Ints:
    """Return the free cells of a branch that are nearest to its top."""
    members = np.flatnonzero(branch)
    members = members[np.argsort(distances[members], kind="stable")]
    enough = int(np.searchsorted(np.cumsum(patches.size[members]), 2 * _REGION_CELLS))
    reach = distances[members[min(enough, len(members) - 1)]] + _RADIUS
    cells = np.flatnonzero((branch & (distances <= reach))[patches.home] & free)
    if len(cells) <= _REGION_CELLS:
        return cells
    # A cell may have a share in a patch that is drawn close by, but is far along the links.
    distance = patches.membership[cells] @ np.minimum(distances, reach + _RADIUS)
    last = np.partition(distance, _REGION_CELLS - 1)[_REGION_CELLS - 1]
    return np.asarray(cells[distance <= max(last, distance.min() + _RADIUS)])
