"""The roots and the ends of lineages, as regions of cells."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from scvhodge._lineages.ends.circling import kinds_of_cycling, rotation_round
from scvhodge._lineages.ends.end_tests import MIN_CELLS, Candidate, Search, Verdict
from scvhodge._lineages.ends.peaks import find_peaks, region
from scvhodge._lineages.lead import CLEAR_LEAD
from scvhodge._lineages.paths.patches import Patches
from scvhodge._lineages.paths.tissue import Tissue
from scvhodge._types import Bools, Floats, Ints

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
    #: The patches from which distances are measured.
    tops: Ints
    verdict: str
    rotation_share: float = np.nan
    prominence: float = np.nan
    novelty: float = np.nan
    score: float = np.nan
    lead: float = np.nan
    is_short_branch: bool = False


@dataclass(frozen=True, eq=False)
class Cycles:
    """What is known of the cycles among the cells inside the domain."""

    #: Marks the cells of cycles in the embedding. It is slow, and called only in doubt.
    search: Callable[[], Bools]
    #: Each cell's cycle, or -1, and its phase, if cycles are stored. Then there is no search.
    stored: tuple[Ints, Floats] | None = None


def find_endpoints(tissue: Tissue, cycles: Cycles, n_terminal: int | None) -> list[Endpoint]:
    """List the roots, and then all candidates for an end, best first.

    No cell is in two regions. With `n_terminal`, so many candidates are taken, cycles excepted.
    """
    patches = tissue.patches
    free = np.ones(len(patches.home), dtype=bool)
    for cells in tissue.given_roots:
        free[cells] = False
    candidates = Search(patches, tissue.links, tissue.skeleton, tissue.lead).candidates()
    if tissue.given_roots:
        is_root = _mostly(patches, ~free)
        candidates = [found for found in candidates if not is_root[found.top]]
    candidates = _without_cycles(tissue, candidates, cycles)
    candidates.sort(key=lambda candidate: _merit(candidate, patches), reverse=True)

    ends: list[Endpoint] = []
    for found in candidates:
        if n_terminal is None:
            taken = found.verdict == Verdict.END
        else:
            taken = len(ends) < n_terminal and found.verdict != Verdict.CYCLE
        cells = _nearest_cells(patches, found.branch, found.distances, free)
        if len(cells):
            kind = "terminal" if taken else "candidate"
            measures = found.rotation_share, found.prominence, found.novelty, found.score
            place = kind, cells, np.array([found.top]), found.verdict.value
            ends.append(Endpoint(*place, *measures, found.lead, found.is_short_branch))
            free[cells] = not taken

    given = zip(tissue.given_roots, tissue.given_tops, strict=True)
    roots = [Endpoint("root", cells, tops, "given") for cells, tops in given]
    groups_with_ends = {int(patches.group[end.tops[0]]) for end in ends if end.kind == "terminal"}
    return roots + _found_roots(tissue, cycles, groups_with_ends, free) + ends


def _without_cycles(tissue: Tissue, candidates: list[Candidate], cycles: Cycles) -> list[Candidate]:
    """Give the candidates that lie in cycles that verdict.

    Cells can differentiate while they cycle. An end among those stays if the genes support it, but
    not a short branch, since half a turn of the cycle has their support too.
    """
    patches = tissue.patches
    shares = [found.rotation_share for found in candidates if found.verdict == Verdict.END]
    if cycles.stored is not None:
        cells = kinds_of_cycling(*cycles.stored, patches.membership @ tissue.skeleton.depth)
        circling, differentiating = (_mostly(patches, marked) for marked in cells)
    elif min(shares, default=0) > _ALL_TURN:
        circling = differentiating = _mostly(patches, cycles.search())
    else:
        return candidates

    def is_cycle(found: Candidate) -> bool:
        goes_on = found.lead >= CLEAR_LEAD and not found.is_short_branch
        marked = circling if goes_on else circling | differentiating
        return bool(np.average(marked[found.branch], weights=patches.size[found.branch]) > 0.5)

    return [
        replace(found, verdict=Verdict.CYCLE, is_short_branch=False) if is_cycle(found) else found
        for found in candidates
    ]


def _mostly(patches: Patches, marked: Bools) -> Bools:
    """Mark the patches in which most cells are marked."""
    return np.asarray(np.bincount(patches.home, marked) > np.bincount(patches.home) / 2)


def _found_roots(
    tissue: Tissue, cycles: Cycles, groups_with_ends: set[int], free: Bools
) -> list[Endpoint]:
    """List the sources of the flow, earliest first, in the groups whose root was not given."""
    patches, links, roots = tissue.patches, tissue.links, []
    given_groups = {group for tops in tissue.given_tops for group in patches.group[tops]}
    sources = find_peaks(-patches.time, links)
    for source in sorted(sources, key=lambda source: patches.time[source.top]):
        top, depth = source.top, source.prominence
        has_ends, is_first = patches.group[top] in groups_with_ends, top in tissue.starts
        is_clear = depth >= _ROOT_DEPTH and patches.time[top] < _ROOT_LATEST
        if patches.group[top] in given_groups or not (is_clear or (has_ends and is_first)):
            continue
        distances = tissue.skeleton.distances(top)
        share, is_cycle = rotation_round(patches, links, top, distances)
        branch = region(patches.time <= patches.time[top] + min(depth, _ROOT_DEPTH), links, top)
        cells = _nearest_cells(patches, branch, distances, free)
        if cycles.stored is not None and len(cells):
            is_cycle |= bool(np.mean(cycles.stored[0][cells] >= 0) > 0.5)
        # A cycle is a root only if something comes of it.
        if (has_ends or not is_cycle) and len(cells) >= (1 if is_first else MIN_CELLS):
            verdict = "cycle" if is_cycle else "root"
            roots.append(Endpoint("root", cells, np.array([top]), verdict, share, depth))
            free[cells] = False
    return roots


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
