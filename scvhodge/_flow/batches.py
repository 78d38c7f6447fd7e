"""Measuring batch effects between cells that the embedding draws at the same place.

Batches may follow stage, so a batch's mean says nothing of its effect. Each gene's mean in a batch
at a place is fitted as the place's level with the batch's effect on it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from scvhodge._arrays import safe_divide
from scvhodge._matrices import blocks, gene_averages
from scvhodge._matrices.averages import Averages, Matrix
from scvhodge._matrices.batch_effects import BatchEffects
from scvhodge._types import Bools, Floats, Ints, Sparse

#: The cells on which effects are measured. A batch of 1% still has 100 among them.
BATCH_SAMPLE = 10_000
#: A place is a box as wide as the distance to this neighbour. It then holds about ten cells: enough
#: to mix batches, and too few to span stages.
_NEIGHBOUR = 30
#: Each batch gets this many imagined cells without an effect, so that a gene which is silent where
#: batches meet is left alone.
_PRIOR_CELLS = 1.0
#: A batch with fewer cells than this at places that it shares is too little tied to the others.
_LEAST_SHARED = 10
#: Proportional fitting crawls along a chain of batches. With this momentum, these rounds leave
#: about 1% of an effect between batches that share only 2% of their cells.
_MOMENTUM, _ROUNDS = 0.8, 60
#: Effects are refused if taking them out moves the batches apart by more than a slight share of a
#: gene's level or spread, and does so by this many standard errors over the genes.
_SLIGHT, _HARMFUL = 0.05, 3


@dataclass(frozen=True, eq=False)
class _Table:
    """A row for each batch at each place where batches meet."""

    place: Ints
    batch: Ints
    #: The number of cells, as places x batches.
    counts: Floats

    def totals(self, means: Floats) -> tuple[Floats, Floats]:
        """Add up the cells' values by place, and by batch."""
        sizes, rows = self.counts[self.place, self.batch], np.arange(len(means))
        by_place, by_batch = (
            sparse.csr_array((sizes, (index, rows)), shape=(n, len(rows))) @ means
            for index, n in zip((self.place, self.batch), self.counts.shape, strict=True)
        )
        return by_place, by_batch

    def misfit(self, means: Floats, fitted: Floats) -> Floats:
        """Return each gene's sum of squared errors over the cells."""
        return np.asarray(self.counts[self.place, self.batch] @ (means - fitted) ** 2)


class Overlay:
    """Where batches meet in an embedding, judged from a `sample` of the cells."""

    def __init__(self, points: Floats, batches: Ints, sample: Ints) -> None:
        self._batches, self._cells = batches, np.sort(sample)
        n_batches = int(batches.max()) + 1
        place, batch = _places(points[self._cells]), batches[self._cells]
        counts = np.zeros((place.max() + 1, n_batches))
        np.add.at(counts, (place, batch), 1)
        is_shared = np.count_nonzero(counts, axis=1) > 1
        members = np.flatnonzero(is_shared[place])
        pairs = (np.cumsum(is_shared) - 1)[place[members]] * n_batches + batch[members]
        pairs, row = np.unique(pairs, return_inverse=True)
        self._table = _Table(pairs // n_batches, pairs % n_batches, counts[is_shared])
        shape = len(pairs), len(self._cells)
        self._rows: Sparse = sparse.csr_array((np.ones(len(row)), (row, members)), shape=shape)
        self.sizes = sizes = counts.sum(axis=0)
        #: Marks the batches that have cells, but hardly any at the places of the others.
        self.apart: Bools = counts[is_shared].sum(axis=0) < np.minimum(_LEAST_SHARED, sizes / 2)
        self.apart &= np.count_nonzero(sizes) > 1

    def effects(self, matrix: Matrix) -> BatchEffects | None:
        """Fit a factor for each batch and gene, or a shift if that fits all genes better.

        Counts differ by factors, and logarithms or scaled values by shifts. Return None if no
        batches meet, or if they meet by accident: then unlike cells were compared, and the batches
        would differ more without these effects than with them.
        """
        if not len(self._table.counts):
            return None
        in_batch = np.arange(len(self.sizes))[:, None] == self._batches[self._cells]
        whole = np.vstack([in_batch, np.ones(len(self._cells))])
        weights = sparse.vstack([self._rows, sparse.csr_array(whole)])
        sampled = blocks.in_memory(matrix, self._cells)
        fits = gene_averages.per_gene(sampled, weights, self._both_fits)
        factors, shifts = np.split(fits, 2)
        are_factors = bool(factors[-1].sum() <= shifts[-1].sum())
        *values, harm, _ = factors if are_factors else shifts
        if (harm - _SLIGHT**2).sum() > _HARMFUL * np.linalg.norm(harm):
            return None
        return BatchEffects(self._batches, np.array(values), are_factors)

    def _both_fits(self, averages: Averages) -> Floats:
        """Return the factors and then the shifts, each with a row of harm and one of misfits."""
        means, of_batches = np.split(averages.means[:-1], [len(self._table.place)])
        unit = averages.standardizer()
        # The offset keeps a gene that one batch lacks from deciding.
        logs = np.log(np.maximum(safe_divide(of_batches, averages.means[-1]), 0) + 0.01)
        factors, by_factors = _factors(self._table, means)
        shifts, by_shifts = _shifts(self._table, means)
        harms = self._harm(logs, np.log(factors)), self._harm(of_batches * unit, shifts * unit)
        misfits = [
            self._table.misfit(means, fitted) * unit**2 for fitted in (by_factors, by_shifts)
        ]
        return np.vstack([factors, harms[0], misfits[0], shifts, harms[1], misfits[1]])

    def _harm(self, levels: Floats, effects: Floats) -> Floats:
        """Return how much each gene's variance between the batches grows without the effects."""
        shares = self.sizes / self.sizes.sum()
        before, after = (shares @ (x - shares @ x) ** 2 for x in (levels, levels - effects))
        return np.asarray(after - before)


def _places(points: Floats) -> Ints:
    """Return the number of each cell's box."""
    distinct = np.unique(points, axis=0)
    distances = KDTree(distinct).query(distinct, [min(_NEIGHBOUR + 1, len(distinct))])[0]
    boxes = np.floor((points - np.median(points, axis=0)) / (np.median(distances) or 1.0))
    return np.asarray(np.unique(boxes, axis=0, return_inverse=True)[1].ravel())


def _factors(table: _Table, means: Floats) -> tuple[Floats, Floats]:
    """Fit level x factor by iterative proportional fitting, which is Poisson regression."""
    at_places, in_batches = table.totals(np.maximum(means, 0))
    shares = table.counts.sum(axis=0) / table.counts.sum()
    prior = _PRIOR_CELLS * in_batches.sum(axis=0) / table.counts.sum()
    prior[prior == 0] = 1
    logs = ahead = np.zeros_like(in_batches)
    for _ in range(_ROUNDS):
        levels = at_places / (table.counts @ np.exp(ahead))
        new = np.log((in_batches + prior) / (table.counts.T @ levels + prior))
        new -= shares @ new
        logs, ahead = new, new + _MOMENTUM * (new - logs)
    factors = np.exp(logs)
    levels = at_places / (table.counts @ factors)
    return factors, levels[table.place] * factors[table.batch]


def _shifts(table: _Table, means: Floats) -> tuple[Floats, Floats]:
    """Fit level + shift by least squares, with the levels eliminated."""
    at_places, in_batches = table.totals(means)
    sizes = table.counts.sum(axis=1, keepdims=True)
    mixes = safe_divide(table.counts, sizes)
    system = np.diag(table.counts.sum(axis=0) + _PRIOR_CELLS) - table.counts.T @ mixes
    shifts = np.linalg.solve(system, in_batches - mixes.T @ at_places)
    levels = at_places / sizes - mixes @ shifts
    return shifts, levels[table.place] + shifts[table.batch]
