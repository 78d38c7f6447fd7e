"""What kind of cell each is: its batch, and its clusters in the genes that no cycle has."""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.cluster import vq

from scvhodge._cycles.clock.kinds import AXES
from scvhodge._cycles.sample import Sample
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.axes import leading_axes, least_squares, residuals, squared_distances
from scvhodge._matrices.kinetics import MIN_GENES
from scvhodge._types import Bools, Floats, Ints

#: More clusters than most tissues have types, and enough to follow a lineage with a fork.
_CLUSTERS = 20


@dataclass(frozen=True, eq=False)
class Kinds:
    """The cells' places and the clusters' centres, in units of a cell's distance from its own."""

    places: Floats
    centres: Floats
    batches: Ints | None

    @classmethod
    def alike(cls, n_cells: int, batches: Ints | None) -> "Kinds":
        """Put all cells in one cluster."""
        return cls(np.zeros((n_cells, 1)), np.zeros((1, 1)), batches)

    @classmethod
    def fit(
        cls,
        expression: Matrix,
        sample: Sample,
        without: Ints,
        is_cycling: Bools,
        batches: Ints | None,
    ) -> "Kinds":
        """Cluster a sample `without` some genes, and place all cells."""
        is_other = ~np.isin(sample.scale.genes, without)
        if np.count_nonzero(is_other) < MIN_GENES:
            return cls.alike(expression.shape[0], batches)
        start = sample.positions[:, : 2 * AXES]
        axes = leading_axes(sample.states, start, without=np.flatnonzero(~is_other))[:, :AXES]
        # Scaling cells to one total lowers all other genes in those that divide. That is no kind.
        axes = residuals((sample.scale.middle * is_other)[:, None], axes).astype(np.float32)
        parts = blocks.map_cells(lambda block: sample.scale.apply(block) @ axes, [expression])
        places = np.vstack([part for _, part in parts])
        # Nor is whatever else dividing does, which shows within the clusters that it has not split.
        clusters = cls._clustered(places, sample, batches).clusters(sample.cells)
        terms = np.column_stack([is_cycling[sample.cells], clusters])
        places[is_cycling] -= least_squares(terms, places[sample.cells])[0]
        return cls._clustered(places, sample, batches)

    @classmethod
    def _clustered(cls, places: Floats, sample: Sample, batches: Ints | None) -> "Kinds":
        # Similar cells are adjacent in a sample, so evenly spaced ones make a good start.
        start = sample.cells[np.linspace(0, len(sample.cells) - 1, _CLUSTERS).astype(int)]
        centres, distance = vq.kmeans(places[sample.cells], places[start])
        return cls(places / distance, centres / distance, batches)

    def clusters(self, cells: Ints) -> Floats:
        """Return how far some cells belong to each. Soft borders leave no steps in a fit."""
        distances = squared_distances(self.places[cells].astype(float), self.centres)
        return np.asarray(special.softmax(-distances, axis=1))

    def in_batches(self, cells: Ints) -> Floats:
        """Return a column for each batch, if there are any, that marks its own among some cells."""
        if self.batches is None:
            return np.zeros((len(cells), 0))
        return np.asarray(np.eye(self.batches.max() + 1)[self.batches[cells]])
