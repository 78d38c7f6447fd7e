"""Places that may be ends of lineages, and the tests that each must pass.

A candidate is either a tip, where pseudotime plus distance from the root has a peak, or a state
that is no mixture of those found before, which needs no help from the embedding. Pseudotime and
distance each run from 0 to 1, so all limits here are shares of the whole lineage. They were set
together, on random trees and with the data of benchmarks/validation/lineages.py in view, and
tests/lineages/test_endpoints.py has a case for each verdict. benchmarks/validation/sensitivity.py
measures how much each matters.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy.sparse import csgraph

from scvhodge._lineages.ends.circling import rotation_round
from scvhodge._lineages.ends.novelty import Novelty
from scvhodge._lineages.lead import CLEAR_LEAD
from scvhodge._lineages.paths.peaks import find_peaks, region
from scvhodge._lineages.paths.tissue import Tissue
from scvhodge._types import Bools, Floats

#: The fewest cells of a branch.
MIN_BRANCH_CELLS = 10
#: A tip must stand out by this much. It must also lie this far from the paths to other ends, unless
#: it is a sink as deep as a whole branch. Paths that share less than `_OFFSET` have no one trunk.
PROMINENCE, _OFFSET = 0.1, 0.07
#: A state that is no tip needs this novelty: the pancreas's Alpha cells have about 0.4, and the
#: variety within its types reaches 0.26. Below `_MIXTURE`, not even a tip is an end.
_NOVELTY, _MIXTURE = 0.3, 0.18
#: Candidates are listed down to this share of those limits, for `n_terminal` to choose from.
_FAINT = 0.3
#: The most candidates that fail before the search stops.
_MAX_FAILED = 8
#: A tip's branch reaches this far down from it.
_BRANCH = 0.3
#: A branch leads on if it has an exit that is this much later than its top. Velocities often run
#: sideways from one end into the next, so for a top this far from the root, this share of the way
#: to the exit must also lead further from it.
_LATER, _FAR, _AHEAD = 0.02, 0.6, 0.5
#: An exit takes up at least this share of the branch's rim, since a single patch can be noise.
_EXIT = 0.1
#: An end lies at least this far through its group's pseudotime, unless the genes support it. One
#: without a trunk must lie further: velocities are least reliable in the first cells, where they
#: often point back to the true start.
_EARLY, _EARLY_WITHOUT_TRUNK = 0.15, 0.4
#: An end on a trunk may lie earlier in proportion to its score, up to this score.
_CLEAR = 2.5


class Verdict(StrEnum):
    """What became of a candidate."""

    END = "end"
    FAINT = "faint"
    EARLY = "early"
    LEADS_ON = "leads on"
    CYCLE = "cycle"


@dataclass(frozen=True, eq=False)
class Candidate:
    """A possible end, with its evidence."""

    top: int
    branch: Bools
    #: Every patch's distance from the top.
    distances: Floats
    prominence: float
    novelty: float
    rotation_share: float
    #: Prominence and novelty, each as a multiple of what an end needs, added up.
    score: float
    verdict: Verdict
    #: How clearly unspliced RNA leads on the way to it, as a z score. NaN if that is untested.
    lead: float
    #: Whether it is a clear tip that would be an end, if it did not lie so near the root.
    is_short_branch: bool
    #: Whether it lies far from the root, where a lineage is expected to end.
    is_far: bool


class Search:
    """Finds the candidates one by one, each measured against the paths to those before it."""

    def __init__(self, tissue: Tissue) -> None:
        self._patches, self._skeleton, self._lead = tissue.patches, tissue.skeleton, tissue.lead
        self._links, is_sound = tissue.skeleton.links, tissue.skeleton.is_sound
        self._height = tissue.patches.time + tissue.skeleton.depth
        #: The paths to the candidates so far.
        self._known = tissue.skeleton.paths_to(tissue.starts)
        self._peaks = find_peaks(self._height, self._links)
        self._novelty = None
        if tissue.profiles is not None:
            self._novelty = Novelty(tissue.profiles, is_sound, tissue.starts, self._height)

    def candidates(self) -> list[Candidate]:
        """List clear tips, then states with genes of their own or, without genes, faint tips."""
        least = PROMINENCE if self._novelty else _FAINT * PROMINENCE
        tips = [self._tip(p.top, p.prominence) for p in self._peaks if p.prominence >= least]
        return [*filter(None, tips), *(self._states(self._novelty) if self._novelty else [])]

    def _tip(self, top: int, prominence: float) -> Candidate | None:
        below = self._height[top] - self._height + 1e-9  # The margin keeps out the pass itself.
        whole = region(below < prominence, self._links, top)
        if self._patches.size[whole].sum() < MIN_BRANCH_CELLS:
            return None
        distances = self._skeleton.distances(top)
        if distances[self._known].min() < _OFFSET and prominence < _BRANCH:
            return None
        # Where the last cells are sparse, the branch reaches as far down as it takes to hold some.
        cells = np.cumsum(self._patches.size[whole][np.argsort(below[whole])])
        enough = np.sort(below[whole])[np.argmax(cells >= MIN_BRANCH_CELLS)]
        branch = region(whole & (below <= max(_BRANCH, enough)), self._links, top)
        novelty = self._novelty.of(top, self._known)[0] if self._novelty else np.nan
        return self._judge(top, branch, distances, prominence, novelty)

    def _states(self, measure: Novelty) -> Iterator[Candidate]:
        failed, is_open = 0, (self._patches.time > _EARLY) & self._skeleton.is_sound
        while failed < _MAX_FAILED and is_open.any():
            top = measure.highest(self._known, is_open)
            novelty, beyond = measure.of(top, self._known)
            if novelty < _FAINT * _NOVELTY:
                return
            branch = region(beyond > novelty / 2, self._links, top)
            is_open &= ~branch
            if self._patches.size[branch].sum() < MIN_BRANCH_CELLS:
                failed += 1
                continue
            faint = [p for p in self._peaks if branch[p.top] and p.prominence < PROMINENCE]
            prominence = faint[0].prominence if faint else 0
            found = self._judge(top, branch, self._skeleton.distances(top), prominence, novelty)
            failed += found.verdict != Verdict.END
            yield found

    def _judge(
        self, top: int, branch: Bools, distances: Floats, prominence: float, novelty: float
    ) -> Candidate:
        """Test a candidate, and add its path to those that are known."""
        score = float(np.nansum([prominence / PROMINENCE, novelty / _NOVELTY]))
        if novelty < _MIXTURE:
            score = novelty / _MIXTURE
        share, is_cycle = rotation_round(self._patches, self._links, top, distances)
        depth, group = self._skeleton.depth, self._patches.group
        is_far = bool(depth[top] > _FAR * depth[group == group[top]].max())
        leads_on = self._leads_on(top, branch, distances, prominence, is_far)
        lead, is_short_branch = self._lead(top), False
        if is_cycle:
            verdict = Verdict.CYCLE
        elif self._is_early(top, distances[self._known].min(), score):
            is_short_branch = prominence >= PROMINENCE and not leads_on
            verdict = Verdict.END if is_short_branch and lead >= CLEAR_LEAD else Verdict.EARLY
        elif leads_on:
            verdict = Verdict.LEADS_ON
        else:
            verdict = Verdict.END if score >= 1 else Verdict.FAINT
        self._known |= self._skeleton.paths_to(top)
        return Candidate(
            top,
            branch,
            distances,
            prominence=prominence,
            novelty=novelty,
            rotation_share=share,
            score=score,
            verdict=verdict,
            lead=lead,
            is_short_branch=is_short_branch,
            is_far=is_far,
        )

    def _is_early(self, top: int, offset: float, score: float) -> bool:
        time, group = self._patches.time, self._patches.group
        span = time[group == group[top]].max()
        has_trunk = self._skeleton.depth[top] - offset > _OFFSET
        least = _EARLY / np.clip(score, 1, _CLEAR) if has_trunk else _EARLY_WITHOUT_TRUNK
        # A group whose whole span would not make a tip is at rest.
        return bool(span < PROMINENCE or time[top] < span * least)

    def _leads_on(
        self, top: int, branch: Bools, distances: Floats, prominence: float, is_far: bool
    ) -> bool:
        """Tell whether the flow leaves the branch again, as where two ways rejoin."""
        links, time, depth = self._links, self._patches.time, self._skeleton.depth
        rim = (links @ branch > 0) & ~branch
        # The clearer a tip, the more it takes to doubt it: its last cells often rest.
        later = time[top] + max(_LATER, min(prominence, _BRANCH) / 3)
        exits = rim & (time > later)
        if is_far:
            exits &= depth - depth[top] > _AHEAD * distances
        cells = self._patches.size * rim
        if cells[exits].sum() > _EXIT * cells.sum():
            return True
        # The longer of two ways rejoins without leading further from the root, but by an exit of
        # its own. A second layer keeps one stretch of the rim from falling apart into several.
        around = np.flatnonzero((rim | (links @ rim > 0)) & ~branch)
        n_stretches, stretch = csgraph.connected_components(links[around][:, around])
        total, weight = (np.bincount(stretch, x[around]) for x in (cells * time, cells))
        is_exit = (total > later * weight) & (weight > _EXIT * cells.sum())
        return bool(n_stretches > 1 and is_exit.any())
