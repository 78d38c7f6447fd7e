"""The roots and the ends of lineages, as regions of cells."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from scvhodge._lineages.ends.circling import ROTATING, kinds_of_cycling, rotation_round
from scvhodge._lineages.ends.end_tests import (
    MIN_BRANCH_CELLS,
    PROMINENCE,
    Candidate,
    Search,
    Verdict,
)
from scvhodge._lineages.lead import CLEAR_LEAD, Evidence
from scvhodge._lineages.paths.patches import Patches
from scvhodge._lineages.paths.peaks import find_peaks, region
from scvhodge._lineages.paths.tissue import Tissue
from scvhodge._types import Bools, Floats, Ints

#: A region holds the cells of its branch within this distance of its top, as a share of the longest
#: path, and at least as many as CellRank puts in a terminal state.
_RADIUS, _REGION_CELLS = 0.04, 30
#: A second root must lie this far below the pass to the first in pseudotime, and in its first half.
_ROOT_DEPTH, _ROOT_LATEST = 0.15, 0.5
#: A candidate that leads on or comes early counts this much when `n_terminal` asks for more ends.
_DOUBTED = 0.5
#: A faint candidate is named from this score, if it has the cells for a region.
_NARROW = 0.8


#: Gives each cell's cycle, or -1, and its phase. If none are stored, it searches only when told to.
Cycles = Callable[[bool], tuple[Ints, Floats]]


@dataclass(eq=False)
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
    branch_lead: float = np.nan
    #: Why users should hear of a candidate: "short" or "narrow".
    doubt: str = ""


def find_endpoints(tissue: Tissue, cycles: Cycles, n_terminal: int | None) -> list[Endpoint]:
    """List the roots, and then all candidates for an end, best first.

    No cell is in two regions. With `n_terminal`, so many candidates are taken, cycles excepted.
    """
    patches = tissue.patches
    free = np.ones(len(patches.home), dtype=bool)
    for cells in tissue.given_roots:
        free[cells] = False
    candidates = Search(tissue).candidates()
    if tissue.given_roots:
        is_root = _mostly(patches, ~free)
        candidates = [found for found in candidates if not is_root[found.top]]
    shares = [found.rotation_share for found in candidates if found.verdict == Verdict.END]
    # A steady error of the velocity can make a pure cycle drift more than it turns.
    cycle, phase = cycles(sum(shares) > ROTATING / 2 * len(shares))
    if cycle.max() >= 0:
        candidates = _without_cycles(tissue, candidates, cycle, phase)
    candidates = _without_passages(tissue, candidates)
    candidates.sort(key=lambda candidate: _merit(candidate, patches), reverse=True)

    ends: list[Endpoint] = []
    for found in candidates:
        if n_terminal is None:
            taken = found.verdict == Verdict.END
        else:
            taken = len(ends) < n_terminal and found.verdict != Verdict.CYCLE
        cells = _nearest_cells(patches, found.branch, found.distances, free)
        if len(cells):
            kind, tops = "terminal" if taken else "candidate", np.array([found.top])
            names = "rotation_share", "prominence", "novelty", "score", "lead"
            measures = {name: getattr(found, name) for name in names}
            doubt = "" if taken or n_terminal else _doubt(found, patches)
            ends.append(Endpoint(kind, cells, tops, found.verdict.value, **measures, doubt=doubt))
            free[cells] = not taken
    terminal = {int(end.tops[0]): end for end in ends if end.kind == "terminal"}
    for top, end in terminal.items():
        end.branch_lead = tissue.branch_lead(top, [other for other in terminal if other != top])

    given = zip(tissue.given_roots, tissue.given_tops, strict=True)
    roots = [Endpoint("root", cells, tops, "given") for cells, tops in given]
    return roots + _found_roots(tissue, cycle >= 0, set(patches.group[list(terminal)]), free) + ends


def _without_cycles(
    tissue: Tissue, candidates: list[Candidate], cycle: Ints, phase: Floats
) -> list[Candidate]:
    """Give the candidates that lie in cycles that verdict.

    Cells can differentiate while they cycle. An end among those stays if the genes support it, but
    not a short branch, since half a turn of the cycle has their support too.
    """
    patches = tissue.patches
    cells = kinds_of_cycling(cycle, phase, patches.membership @ tissue.skeleton.depth)
    circling, differentiating = (_mostly(patches, marked) for marked in cells)

    def is_cycle(found: Candidate) -> bool:
        goes_on = found.lead >= CLEAR_LEAD and not found.is_short_branch
        marked = circling if goes_on else circling | differentiating
        return bool(np.average(marked[found.branch], weights=patches.size[found.branch]) > 0.5)

    return [
        replace(found, verdict=Verdict.CYCLE, is_short_branch=False) if is_cycle(found) else found
        for found in candidates
    ]


def _without_passages(tissue: Tissue, candidates: list[Candidate]) -> list[Candidate]:
    """Let the states lead on that are no tips, and lie right on the way to an end."""
    depth = tissue.skeleton.depth
    ends = [found.top for found in candidates if found.verdict == Verdict.END]

    def is_passed(found: Candidate) -> bool:
        others = [top for top in ends if top != found.top]
        detours = depth[found.top] + found.distances[others] - depth[others]
        is_open = found.verdict in (Verdict.END, Verdict.LEADS_ON) and found.prominence < PROMINENCE
        return bool(is_open and (detours < _RADIUS).any())

    return [
        replace(found, verdict=Verdict.LEADS_ON, is_far=False) if is_passed(found) else found
        for found in candidates
    ]


def _doubt(found: Candidate, patches: Patches) -> str:
    if found.is_short_branch:  # If the genes run towards the root, it is no branch.
        return "" if Evidence.of(found.lead) == Evidence.CONTRADICTED else "short"
    is_faint = found.verdict == Verdict.FAINT and found.score >= _NARROW
    # Velocities often run sideways from one end into the next.
    may_stray = found.verdict == Verdict.LEADS_ON and found.is_far and found.score >= 1
    is_large = patches.size[found.branch].sum() >= _REGION_CELLS
    return "narrow" if is_large and (is_faint or may_stray) else ""


def _mostly(patches: Patches, marked: Bools) -> Bools:
    """Mark the patches in which most cells are marked."""
    return np.asarray(np.bincount(patches.home, marked) > np.bincount(patches.home) / 2)


def _found_roots(
    tissue: Tissue, is_cycling: Bools, groups_with_ends: set[int], free: Bools
) -> list[Endpoint]:
    """List the sources of the flow, earliest first, in the groups whose root was not given."""
    patches, links, roots = tissue.patches, tissue.links, []
    given_groups = {group for tops in tissue.given_tops for group in patches.group[tops]}
    time = patches.time.copy()
    time[tissue.starts] = time.min() - 1e-9  # Flawed patches may be earlier.
    for source in sorted(find_peaks(-time, links), key=lambda source: patches.time[source.top]):
        top, depth = source.top, source.prominence
        has_ends, is_first = patches.group[top] in groups_with_ends, top in tissue.starts
        is_clear = depth >= _ROOT_DEPTH and patches.time[top] < _ROOT_LATEST
        is_clear &= not tissue.flawed[top]
        if patches.group[top] in given_groups or not (is_clear or (has_ends and is_first)):
            continue
        distances = tissue.skeleton.distances(top)
        share, is_cycle = rotation_round(patches, links, top, distances)
        is_near = patches.time <= patches.time[top] + min(depth, _ROOT_DEPTH)
        branch = region(is_near & ~tissue.flawed, links, top)
        cells = _nearest_cells(patches, branch, distances, free)
        is_cycle |= bool(is_cycling[cells].sum() > len(cells) / 2)
        # A cycle is a root only if something comes of it.
        if (has_ends or not is_cycle) and len(cells) >= (1 if is_first else MIN_BRANCH_CELLS):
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
