"""Looking for a result's cycles again, on some of its cells."""

import numpy as np

from scvhodge._cycles import gene_search
from scvhodge._cycles.proposals.embedding import Cycle
from scvhodge._cycles.search import Found, from_eddy, judged_by_genes, places_of
from scvhodge._cycles.stored.search import CycleGenes, find_all
from scvhodge._results.result import Result
from scvhodge._types import Ints


class KnownCycles:
    """The cycles of `tl.cycles`, with the search that it was last given."""

    def __init__(self, result: Result, rng: np.random.Generator) -> None:
        stored = result.record.get("cycles")
        where = "auto" if stored is None else str(stored.get("search", "embedding"))
        genes = CycleGenes(result)
        self._cycles = [cycle for cycle in find_all(result, genes, where, 0) if not cycle.failed]
        self._where, self._rng = where, rng
        self._sample = None if where == "embedding" else genes.sample(rng)

    def __len__(self) -> int:
        return len(self._cycles)

    def in_repeat(self, eddies: list[Cycle], used: Ints) -> tuple[list[bool], int]:
        """Tell which cycles a repeat on the cells `used` shows, and how many in all.

        `eddies` are its embedding's cycles. Genes are searched among each cycle's own cells.
        """
        found = [] if self._where == "genes" else [from_eddy(eddy, used) for eddy in eddies]
        if self._sample is not None:
            found = [judged_by_genes(eddy, self._sample, self._rng) for eddy in found]
        found = [eddy for eddy in found if not eddy.failed]
        is_drawn = [any(_is_same(e, cycle, used) for e in found) for cycle in self._cycles]
        shown = [
            drawn or self._in_genes(cycle, used)
            for drawn, cycle in zip(is_drawn, self._cycles, strict=True)
        ]
        others = [e for e in found if not any(_lies_in(e, cycle) for cycle in self._cycles)]
        return shown, sum(shown) + len(others)

    def _in_genes(self, cycle: Found, used: Ints) -> bool:
        if self._sample is None or cycle.found_in == "embedding":
            return False
        places = places_of(cycle, self._sample.cells)
        rows = np.flatnonzero(np.isfinite(places) & np.isin(self._sample.cells, used))
        return gene_search.recurs(self._sample, rows, places[rows], self._rng)


def _lies_in(eddy: Found, cycle: Found) -> bool:
    return bool(np.isin(eddy.cells, cycle.cells).mean() > 0.5)


def _is_same(eddy: Found, cycle: Found, used: Ints) -> bool:
    """Tell whether an eddy and a cycle each share most of the cells `used` with the other."""
    n_shared = np.count_nonzero(np.isin(eddy.cells, cycle.cells))
    n_used = int(np.isin(cycle.cells, used).sum())
    return bool(n_shared > max(len(eddy.cells), n_used) / 2)
