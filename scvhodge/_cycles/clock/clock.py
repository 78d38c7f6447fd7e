"""The rule by which a cycle's genes tell of any cell whether it cycles, and at which phase."""

from dataclasses import dataclass

import numpy as np

from scvhodge._cycles.clock.kinds import kinds_of
from scvhodge._cycles.clock.mixture import IS_ELLIPSE, STEPS, Mixture
from scvhodge._cycles.sample import Scale
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._types import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class Clock:
    """A mixture over some genes' spliced RNA, then their leader, and last any markers' scores."""

    #: The genes that keep time, by their number in the sample.
    genes: Ints
    #: The sample's scale for spliced RNA, and that for the leader of these genes.
    scales: tuple[Scale, Scale]
    #: The axes in which kinds of cells differ.
    axes: Floats
    mixture: Mixture
    #: The centre of the cycle among the filtered values, and the map from there to its plane.
    centre: Floats
    to_plane: Complexes

    def summarize(self, spliced: Matrix, leader: Matrix) -> Floats:
        """Reduce a block of the layers to the filtered values, and last the kind's log odds."""
        states = self.scales[0].apply(spliced)
        values = np.hstack([states[:, self.genes], self.scales[1].apply(leader)])
        kinds = kinds_of(states, self.axes)
        filtered = self.mixture.curve.filtered(values, kinds)
        return np.column_stack([filtered, kinds @ self.mixture.odds])

    def read(self, summary: Floats, scores: Floats | None) -> tuple[Floats, Complexes]:
        """Return the probability that each cell cycles, and its place, whose angle is its phase."""
        filtered, log_odds = summary[:, :-1], summary[:, -1]
        of_scores = self.mixture.curve.filters[2 * len(self.genes) :]
        if scores is not None and len(of_scores):
            filtered = filtered + scores @ of_scores
        probability = np.empty(len(filtered), dtype=np.float32)
        for part in blocks.slices(len(filtered), len(STEPS), blocks.CACHE_ENTRIES):
            probability[part] = self.mixture.posterior(filtered[part], log_odds[part]).sum(axis=1)
        return probability.clip(max=1), (in_plane(filtered) - self.centre) @ self.to_plane


def in_plane(filtered: Floats) -> Floats:
    """Return the two filtered values that tell where a cell lies in the plane of the ellipse."""
    return filtered[:, IS_ELLIPSE][:, 1:]
