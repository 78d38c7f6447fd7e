"""How far a state lies from every mixture of the states that are known.

Doublets and the cells between two lineages are such mixtures, wherever they are drawn. The end of a
further lineage is none.
"""

import numpy as np
from scipy import optimize

from scvhodge._arrays import unit_vectors
from scvhodge._types import Bools, Floats, Ints


class Novelty:
    """Distances between the `sound` patches' profiles, as shares of the largest from a root.

    Besides those that are marked as known, a patch knows all of at most half its `height`. They
    hold what varies among the progenitors too, such as the cell cycle.
    """

    def __init__(self, profiles: Floats, sound: Bools, roots: Ints, height: Floats) -> None:
        from_roots = np.linalg.norm(profiles[sound, None] - profiles[roots], axis=2).min(axis=1)
        self._profiles = profiles / (from_roots.max() or 1)
        self._height = np.where(sound, height, np.inf)
        #: Novelty only falls as more is known, so any mixture found so far gives an upper bound.
        self._bound = np.full(len(profiles), np.inf)

    def of(self, patch: int, known: Bools) -> tuple[float, Floats]:
        """Return a patch's novelty, and how far each patch goes beyond the known in that way."""
        steps = self._profiles - self._profiles[patch]
        is_used = known | (self._height < self._height[patch] / 2)
        to_known = steps[is_used]
        # The last row asks for weights that add up to 1, which the division then makes exact.
        system = np.vstack([to_known.T, np.ones(len(to_known))])
        weights = optimize.nnls(system, np.eye(len(system))[-1])[0]
        beyond = -weights @ to_known / weights.sum()
        # This mixture serves every patch that knows all its parts.
        latest = np.where(known, -np.inf, self._height)[is_used][weights > 0].max()
        to_mixture = np.linalg.norm(steps + beyond, axis=1)
        np.minimum(self._bound, to_mixture, out=self._bound, where=latest < self._height / 2)
        self._bound[patch] = novelty = float(np.linalg.norm(beyond))
        return novelty, novelty + steps @ unit_vectors(beyond)

    def highest(self, known: Bools, among: Bools) -> int:
        """Return the most novel of some patches."""
        while True:
            patch = int(np.where(among, self._bound, -1).argmax())
            if self.of(patch, known)[0] >= self._bound[among].max():
                return patch
