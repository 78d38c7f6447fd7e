"""Places that may be ends of lineages, and the tests that each must pass.

A candidate is either a tip, where pseudotime plus distance from the root has a peak, or a state
with genes of its own, which finds ends that the embedding draws against each other. Pseudotime and
distance each run from 0 to 1, so all limits here are shares of the whole lineage. They were set
together, on random trees and with the data of benchmarks/validation/lineages.py in view, and
tests/lineages/test_endpoints.py has a case for each verdict. benchmarks/validation/sensitivity.py
measures how much each matters.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy.sparse import csgraph

from scvhodge._lineages.ends.circling import rotation_round
from scvhodge._lineages.ends.peaks import find_peaks, region
from scvhodge._lineages.lead import CLEAR_LEAD
from scvhodge._lineages.paths.patches import Patches
from scvhodge._lineages.paths.skeleton import Skeleton
from scvhodge._types import Bools, Floats, Sparse

#: The fewest cells of a branch.
MIN_CELLS = 10
#: A tip must stand out by this much. It must also lie this far from the paths to other ends, and
#: differ this much from them in expression, unless it is a sink as deep as a whole branch. Paths
#: that share less than `_OFFSET` have no common trunk.
_PROMINENCE, _OFFSET, _DIFFERENCE = 0.1, 0.07, 0.15
#: A state's novelty must reach this, and this share of the usual difference between neighbours.
_NOVELTY, _OVER_GRAIN = 0.12, 0.7
#: Candidates are listed down to this share of those limits, for `n_terminal` to choose from.
_FAINT = 0.3
#: The most candidates that fail, of each kind, before the search stops.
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
    #: The better of prominence and novelty, as a multiple of what an end needs.
    score: float
    verdict: Verdict
    #: How clearly unspliced RNA leads on the way to it, as a z score. NaN if that is untested.
    lead: float
    #: Whether it is a clear tip that would be an end, if it did not lie so near the root.
    is_short_branch: bool


class Search:
    """Finds the candidates one by one, each measured against the paths to those before it."""

    def __init__(
        self, patches: Patches, links: Sparse, skeleton: Skeleton, lead: Callable[[int], float]
    ) -> None:
        self._patches, self._links, self._skeleton, self._lead = patches, links, skeleton, lead
        self._height = patches.time + skeleton.depth
        self._needed_novelty = max(_NOVELTY, _OVER_GRAIN * skeleton.grain)

    def candidates(self) -> list[Candidate]:
        """List clear tips, then states with genes of their own, then faint tips."""
        peaks = find_peaks(self._height, self._links)
        clear = [peak for peak in peaks if peak.prominence >= _PROMINENCE]
        faint = [peak for peak in peaks[len(clear) :] if peak.prominence >= _FAINT * _PROMINENCE]
        found = [self._tip(peak.top, peak.prominence) for peak in clear]
        found += self._states()
        found += [self._tip(peak.top, peak.prominence) for peak in faint[:_MAX_FAILED]]
        return [candidate for candidate in found if candidate is not None]

    def _tip(self, top: int, prominence: float) -> Candidate | None:
        below = self._height[top] - self._height + 1e-9  # The margin keeps out the pass itself.
        whole = region(below < prominence, self._links, top)
        if self._patches.size[whole].sum() < MIN_CELLS:
            return None
        distances = self._skeleton.distances(top)
        if self._skeleton.offset(distances) < _OFFSET and prominence < _BRANCH:
            return None
        # Where the last cells are sparse, the branch reaches as far down as it takes to hold some.
        cells = np.cumsum(self._patches.size[whole][np.argsort(below[whole])])
        enough = np.sort(below[whole])[np.argmax(cells >= MIN_CELLS)]
        branch = region(whole & (below <= max(_BRANCH, enough)), self._links, top)
        return self._judge(top, branch, distances, prominence, float(self._skeleton.novelty(top)))

    def _states(self) -> Iterator[Candidate]:
        failed, open_to_search = 0, self._patches.time > _EARLY
        while failed < _MAX_FAILED:
            novelty = np.where(open_to_search, self._skeleton.novelty(), 0)
            top = int(np.nan_to_num(novelty).argmax())
            if not novelty[top] >= _FAINT * self._needed_novelty:
                return
            branch = region(novelty > novelty[top] / 2, self._links, top)
            if self._patches.size[branch].sum() < MIN_CELLS:
                open_to_search &= ~branch
                failed += 1
                continue
            found = self._judge(top, branch, self._skeleton.distances(top), 0, novelty[top])
            failed += found.verdict != Verdict.END
            yield found

    def _judge(
        self, top: int, branch: Bools, distances: Floats, prominence: float, novelty: float
    ) -> Candidate:
        """Test a candidate, and add its path to the skeleton."""
        skeleton = self._skeleton
        as_tip = prominence / _PROMINENCE
        if prominence < _BRANCH and skeleton.difference(top) < _DIFFERENCE:
            as_tip = min(as_tip, skeleton.difference(top) / _DIFFERENCE)
        score = float(np.fmax(as_tip, novelty / self._needed_novelty))
        share, is_cycle = rotation_round(self._patches, self._links, top, distances)
        lead, is_short_branch = self._lead(top), False
        if is_cycle:
            verdict = Verdict.CYCLE
        elif self._is_early(top, skeleton.offset(distances), score):
            is_short_branch = prominence >= _PROMINENCE
            is_short_branch &= not self._leads_on(top, branch, distances, prominence)
            verdict = Verdict.END if is_short_branch and lead >= CLEAR_LEAD else Verdict.EARLY
        elif self._leads_on(top, branch, distances, prominence):
            verdict = Verdict.LEADS_ON
        else:
            verdict = Verdict.END if score >= 1 else Verdict.FAINT
        skeleton.extend(top)
        measures = prominence, novelty, share, score
        return Candidate(top, branch, distances, *measures, verdict, lead, is_short_branch)

    def _is_early(self, top: int, offset: float, score: float) -> bool:
        time, group = self._patches.time, self._patches.group
        span = time[group == group[top]].max()
        has_trunk = self._skeleton.depth[top] - offset > _OFFSET
        least = _EARLY / np.clip(score, 1, _CLEAR) if has_trunk else _EARLY_WITHOUT_TRUNK
        # A group whose whole span would not make a tip is at rest.
        return bool(span < _PROMINENCE or time[top] < span * least)

    def _leads_on(self, top: int, branch: Bools, distances: Floats, prominence: float) -> bool:
        """Tell whether the flow leaves the branch again, as where two ways rejoin."""
        links, time, depth = self._links, self._patches.time, self._skeleton.depth
        rim = (links @ branch > 0) & ~branch
        # The clearer a tip, the more it takes to doubt it: its last cells often rest.
        later = time[top] + max(_LATER, min(prominence, _BRANCH) / 3)
        exits = rim & (time > later)
        if depth[top] > _FAR * depth[self._patches.group == self._patches.group[top]].max():
            exits &= depth - depth[top] > _AHEAD * distances
        cells = self._patches.size * rim
        if cells[exits].sum() > _EXIT * cells.sum():
            return True
        # The longer of two ways rejoins without leading further from the root, but by an exit of
        # its own. A second layer keeps one stretch of the rim from falling apart into several.
        around = np.flatnonzero((rim | (links @ rim > 0)) & ~branch)
        n_stretches, stretch = csgraph.connected_components(links[around][:, around])
        total, weight = (np.bincount(stretch, x[around]) for x in (cells * time, cells))
        if n_stretches == 1:  # Then only a source counts, from which all of the rim is later.
            return bool(time[rim].min() > later)
        return bool((total > later * weight).any())
