"""What a cycle adds to the genes of a layer, and taking that out.

    in the cycle:   values = level(kind) + wave(phase, kind)
    at rest:        values = resting level(kind)

These are ridge regressions. The levels hold what a lineage or a batch does to a gene, so none of
that is taken for the cycle's.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from scvhodge._arrays import safe_divide, zero_if_unknown
from scvhodge._cycles.circle import fourier
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.axes import centre
from scvhodge._matrices.lazy import is_lazy
from scvhodge._removal.kinds import Kinds
from scvhodge._types import Floats, Ints

#: The harmonics that are removed: enough for a gene that is on for a sixth of the turn.
_HARMONICS = 3
#: The most directions along which the cycle is removed whatever a cell's phase: those of two
#: harmonics. Each takes one gene's worth of everything else with it, so it needs this many genes.
_DIRECTIONS, _GENES_PER_DIRECTION = 4, 6
#: A kind's own level and wave are drawn towards those of all cells, as if by this many cells.
_RIDGE = 1
#: A kind is put all the way to rest if this many of its cells rest. Fewer may be strays.
ENOUGH_AT_REST = 10


@dataclass(frozen=True, eq=False)
class CycleCells:
    """Every cell's kind and phase, which is NaN outside the cycle, and the cells to learn from."""

    kinds: Kinds
    phase: Floats
    #: Both ascend. There are none `at_rest` if the cycle's cells keep their mean.
    cycling: Ints
    at_rest: Ints

    def levels(self, cells: Ints) -> Floats:
        """Return the terms of some cells' levels: a constant, their clusters and their batch."""
        groups = self.kinds.clusters(cells), self.kinds.in_batches(cells)
        return np.column_stack([np.ones(len(cells)), *groups])

    def waves(self, cells: Ints) -> Floats:
        """Return the terms of some cells' waves: the harmonics times each of their `levels`."""
        harmonics = fourier(self.phase[cells], _HARMONICS)[:, 1:]
        return np.hstack([harmonics * term[:, None] for term in self.levels(cells).T])

    def has_rest(self, cells: Ints) -> Floats:
        """Return, as a column from 0 to 1, how far some cells have resting ones of their kind."""
        enough = np.minimum(self._n_resting / ENOUGH_AT_REST, 1)
        return np.asarray(self.kinds.clusters(cells) @ enough[:, None])

    @cached_property
    def _n_resting(self) -> Floats:
        return np.asarray(self.kinds.clusters(self.at_rest).sum(axis=0))


class OwnPart:
    """What a cycle adds to its own genes, about their mean over it or their resting level.

    A phase has errors, and a smoothed layer mixes the phases of neighbours, so what is left along
    the cycle's own directions belongs to it too.
    """

    def __init__(self, layer: Matrix, genes: Ints, cycle: CycleCells) -> None:
        self.genes, self.cycle = genes, cycle
        values = blocks.read_cells(layer, cycle.cycling, genes).astype(float)
        levels, waves = cycle.levels(cycle.cycling), cycle.waves(cycle.cycling)
        self._mean_waves = centre(waves)
        self._levels, self._waves = _regression(values, levels, waves)

        spread = values.std(axis=0)
        n_directions = min(_DIRECTIONS, np.count_nonzero(spread) // _GENES_PER_DIRECTION)
        standard = np.linalg.qr(waves, mode="r") @ safe_divide(self._waves, spread)
        directions = np.linalg.svd(standard, full_matrices=False)[2][:n_directions]
        self._into, self._back = safe_divide(directions, spread).T, directions * spread

        self._excess = np.zeros_like(self._levels)
        if len(cycle.at_rest):
            values = blocks.read_cells(layer, cycle.at_rest, genes).astype(float)
            resting, _ = _regression(values, cycle.levels(cycle.at_rest), values[:, :0])
            self._excess = self._levels - resting

    def of(self, block: Matrix, cells: Ints) -> Floats:
        """Return the part in some of the cycle's cells, whose rows of the layer are the `block`."""
        levels = self.cycle.levels(cells)
        wave = (self.cycle.waves(cells) - self._mean_waves) @ self._waves
        left = blocks.real_block(block, self.genes) - levels @ self._levels - wave
        along = zero_if_unknown(left) @ self._into @ self._back
        return np.asarray(wave + along + self.cycle.has_rest(cells) * (levels @ self._excess))


class FaintPart:
    """What dividing adds to all other genes, alike in every kind of cell.

    Growth, and scaling each cell to one total, shift them all a little. Together that keeps
    dividing cells apart from resting ones.
    """

    def __init__(self, layer: Matrix, genes: Ints, cycle: CycleCells) -> None:
        self.genes, self.cycle = genes, cycle
        cells = np.union1d(cycle.cycling, cycle.at_rest)
        is_cycling = np.isfinite(cycle.phase[cells])
        self._means = fourier(cycle.phase[cycle.cycling], _HARMONICS)[:, 1:].mean(axis=0)
        terms = np.where(is_cycling[:, None], self._terms(cells), 0)
        _, self._slopes = _regression(
            blocks.read_cells(layer, cells, genes), cycle.levels(cells), terms
        )

    def of(self, block: Matrix, cells: Ints) -> Floats:
        """Return the part in some of the cycle's cells."""
        return np.asarray(self.cycle.has_rest(cells) * self._terms(cells) @ self._slopes)

    def _terms(self, cells: Ints) -> Floats:
        """Return the harmonics about their means, a constant, and one for each batch."""
        harmonics = fourier(self.cycle.phase[cells], _HARMONICS)[:, 1:] - self._means
        return np.column_stack([harmonics, np.ones(len(cells)), self.cycle.kinds.in_batches(cells)])


Part: TypeAlias = OwnPart | FaintPart


def _regression(values: Floats, levels: Floats, others: Floats) -> tuple[Floats, Floats]:
    """Return the coefficients of both sets of terms. The values are centred in place."""
    means, terms = centre(values), np.hstack([levels, others])
    # The constant is free, and so is the wave of all cells, which comes first among the others.
    ridge, n_levels = np.full(terms.shape[1], _RIDGE), levels.shape[1]
    ridge[0] = ridge[n_levels : n_levels + 2 * _HARMONICS] = 0
    sums = terms.T.astype(values.dtype) @ values
    coefficients = np.linalg.lstsq(terms.T @ terms + np.diag(ridge), sums, rcond=None)[0]
    coefficients[0] += means
    return coefficients[:n_levels], coefficients[n_levels:]


def without(layer: Matrix, parts: list[Part]) -> Matrix:
    """Return a copy of a layer less some cycles' parts. A sparse or lazy one stays so."""
    dtype = np.result_type(layer.dtype, np.float32)
    if is_lazy(layer):
        by_rows = layer.rechunk({1: -1})
        return by_rows.map_blocks(partial(_chunk_without, parts), dtype=dtype)
    steps = blocks.slices(layer.shape[0], layer.shape[1], blocks.CACHE_ENTRIES, times=32)
    done = blocks.in_threads(lambda cells: _less(parts, layer[cells], cells), steps, "Removing")
    if sparse.issparse(layer[:1]):  # scVelo and scanpy take the matrix class everywhere.
        return sparse.csr_matrix(sparse.vstack(list(done)))
    result = np.empty(layer.shape, dtype=dtype)
    for cells, block in zip(steps, done, strict=True):
        result[cells] = block
    return result


def _chunk_without(parts: list[Part], chunk: Matrix, block_info: Any = None) -> Matrix:
    if not chunk.shape[0]:  # Dask asks what kind of array comes back.
        return chunk
    return _less(parts, chunk, slice(*block_info[0]["array-location"][0]))


def _less(parts: list[Part], block: Matrix, cells: slice) -> Matrix:
    dtype = np.result_type(block.dtype, np.float32)
    block = (
        sparse.csr_matrix(block, dtype=dtype) if sparse.issparse(block) else np.array(block, dtype)
    )
    for part in parts:
        rows = np.flatnonzero(np.isfinite(part.cycle.phase[cells]))
        values = part.of(block[rows], cells.start + rows)
        if sparse.issparse(block):
            places = np.repeat(rows, len(part.genes)), np.tile(part.genes, len(rows))
            block = block - sparse.csr_matrix((values.ravel(), places), block.shape, dtype=dtype)
        else:
            block[np.ix_(rows, part.genes)] -= values
    return block
