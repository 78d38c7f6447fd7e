"""Dealing conditions to samples anew, within blocks, and the p-values that this gives."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np

from scvhodge._arrays import safe_divide
from scvhodge._types import Bools, Floats, Ints

#: Up to this many deals are all tried; past it, this many are drawn. A p-value near 0.05 then
#: varies by 0.002 between seeds.
MAX_DEALS = 10_000
#: Statistics closer than this share of their size are equal but for rounding.
_TIE = 1e-9
_DEALS_AT_ONCE = 64  # Their mean flows fit in the cache together.


@dataclass(frozen=True, eq=False)
class Samples:
    """Each sample's condition and block, numbered from 0. Without blocks, all are in block 0.

    A *deal* gives each sample a condition, so that every block keeps its number of each.
    """

    condition: Ints
    block: Ints

    @classmethod
    def of_cells(cls, label: Ints, condition: Ints, block: Ints) -> tuple[Ints, "Samples"]:
        """Return the number of each cell's sample `label`, from 0, and those samples."""
        _, first, sample = np.unique(label, return_index=True, return_inverse=True)
        numbered = (np.unique(of[first], return_inverse=True)[1] for of in (condition, block))
        return sample, cls(*numbered)

    def comparable(self, known: Bools) -> Ints:
        """List the `known` samples whose block has a known sample of another condition."""
        is_other = self.condition[:, None] != self.condition
        has_rival = (is_other & (self.block[:, None] == self.block) & known).any(axis=1)
        return np.flatnonzero(known & has_rival)

    @cached_property
    def counts(self) -> Ints:
        """The number of samples, by block and condition."""
        counts = np.zeros((self.block.max() + 1, self.condition.max() + 1), dtype=int)
        np.add.at(counts, (self.block, self.condition), 1)
        return counts

    @property
    def sizes(self) -> Ints:
        """The number of samples in each condition."""
        return np.asarray(self.counts.sum(axis=0))

    @cached_property
    def means(self) -> Floats:
        """The weights of the samples in each condition's mean, a row for each condition."""
        return self.weights(self.condition[None])[:, 0]

    def weights(self, deals: Ints) -> Floats:
        """Return the weights in the conditions' means, by condition, deal and sample.

        A block counts alike in all its conditions, however its samples are split among them, or
        a difference between blocks would read as one between conditions. It counts as the
        harmonic mean of its numbers of samples, as in least squares with two conditions.
        """
        inverse = safe_divide(1, self.counts)
        of_block = np.count_nonzero(self.counts, axis=1) / inverse.sum(axis=1)
        of_sample = (of_block[:, None] * inverse)[self.block].T
        dealt = deals == np.arange(len(of_sample))[:, None, None]
        return normalized(dealt * of_sample[:, None, :])

    def units(self, condition: int) -> tuple[Floats, Floats]:
        """Split a condition into independent units: its blocks, or with one block its samples.

        Returns the samples' weights in each unit's mean, and the units' in the condition's.
        """
        weights = self.means[condition]
        unit = self.block if len(self.counts) > 1 else np.arange(len(weights))
        members = weights * (unit == np.unique(unit[weights > 0])[:, None])
        return normalized(members), members.sum(axis=1)

    def over_deals(self, statistic: Callable[[Floats], Floats], deals: Ints) -> Floats:
        """Apply a function of the `weights` to a few deals at a time, and join its rows."""
        batches = np.split(deals, range(_DEALS_AT_ONCE, len(deals), _DEALS_AT_ONCE))
        return np.concatenate([statistic(self.weights(batch)) for batch in batches])

    def block_means(self, values: Floats) -> Floats:
        """Return for each sample the mean of the values in its block, along the last axis."""
        return np.asarray(values @ normalized(1.0 * (self.block[:, None] == self.block)).T)

    @cached_property
    def n_deals(self) -> int:
        """The number of different deals."""
        return math.prod(_orderings(counts) for counts in self.counts.tolist())

    @property
    def least_pvalue(self) -> float:
        """The smallest p-value that any data could give."""
        # Swapping two conditions that have the same counts leaves every statistic as it is.
        alike = np.unique(self.counts, axis=1, return_counts=True)[1]
        ties = math.prod(map(math.factorial, alike.tolist()))
        return max(ties / self.n_deals, 1 / MAX_DEALS)

    def deals(self, rng: np.random.Generator) -> Ints:
        """Return all deals, or random ones if there are too many. The first is the true one."""
        members = [np.flatnonzero(self.block == block) for block in range(len(self.counts))]
        if self.n_deals > MAX_DEALS:
            deals = np.tile(self.condition, (MAX_DEALS, 1))
            for samples in members:
                deals[1:, samples] = rng.permuted(deals[1:, samples], axis=1)
            return deals
        choices = product(*(_all_deals(counts) for counts in self.counts.tolist()))
        deals = np.empty((self.n_deals, len(self.condition)), dtype=int)
        deals[:, np.concatenate(members)] = [np.concatenate(choice) for choice in choices]
        is_other = (deals != self.condition).any(axis=1)
        return deals[np.argsort(is_other, kind="stable")]


def normalized(weights: Floats) -> Floats:
    """Make weights add up to 1 along the last axis."""
    return safe_divide(weights, weights.sum(axis=-1, keepdims=True))


def leave_one_out(weights: Floats) -> Floats:
    """Return a mean's weights without each unit in turn, as rows."""
    return normalized(weights * (1 - np.eye(len(weights))))


def pvalue(statistics: Floats, rivals: Floats | None = None) -> Floats:
    """Return the share of deals in which `rivals`, or the statistic, reach its true value.

    The deals run along the first axis, with the true one first.
    """
    rivals = statistics if rivals is None else rivals
    return np.asarray((rivals >= statistics[0] - _TIE * np.abs(statistics[0])).mean(axis=0))


def _orderings(counts: list[int]) -> int:
    return math.factorial(sum(counts)) // math.prod(map(math.factorial, counts))


def _all_deals(counts: list[int]) -> Iterator[Ints]:
    """Yield every way to give ``counts[c]`` samples the condition c."""
    n = sum(counts)
    if len(counts) == 1:
        yield np.zeros(n, dtype=int)
        return
    for chosen in combinations(range(n), counts[-1]):
        rest = np.delete(np.arange(n), chosen)
        for earlier in _all_deals(counts[:-1]):
            deal = np.full(n, len(counts) - 1)
            deal[rest] = earlier
            yield deal
