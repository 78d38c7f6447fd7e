"""Looking for a result's cycles again, on some of its cells."""

import numpy as np

from scvhodge._cycles.cycle import Cycle
from scvhodge._cycles.gene_search import recurs
from scvhodge._cycles.search import judged_by_genes
from scvhodge._cycles.stored.reading import known_cycles
from scvhodge._cycles.stored.search import CycleGenes, check_room
from scvhodge._results.result import Result
from scvhodge._types import Ints


class KnownCycles:
    """The stored cycles, with the search and the markers that found them."""

    def __init__(self, result: Result, rng: np.random.Generator) -> None:
        stored = result.record.get("cycles", {"search": "auto", "markers": "auto"})
        self._where = str(stored.get("search", "embedding"))
        check_room(result, self._where)
        self.cycles, self._rng = known_cycles(result), rng
        symbols = str(stored["gene_symbols"]) if "gene_symbols" in stored else None
        self._genes = CycleGenes(result, stored.get("markers"), symbols)
        self._sample = None if self._where == "embedding" else self._genes.sample(rng)

    def in_repeat(self, eddies: list[Cycle], used: Ints) -> tuple[list[bool], int]:
        """Tell which cycles a repeat on the cells `used` shows, and how many in all.

        `eddies` are its embedding's cycles. Genes are searched among each cycle's own cells.
        """
        found = [] if self._where == "genes" else [eddy.among(used) for eddy in eddies]
        if self._sample is not None:
            found = [judged_by_genes(eddy, self._sample, self._rng) for eddy in found]
        found = [eddy for eddy in found if not eddy.failed]
        is_drawn = [any(_is_same(e, cycle, used) for e in found) for cycle in self.cycles]
        shown = [
            drawn or self._in_genes(cycle, used)
            for drawn, cycle in zip(is_drawn, self.cycles, strict=True)
        ]
        others = [e for e in found if not any(_lies_in(e, cycle) for cycle in self.cycles)]
        return shown, sum(shown) + len(others)

    def _in_genes(self, cycle: Cycle, used: Ints) -> bool:
        sample, scores = self._sample, self._genes.scores
        if sample is None or cycle.found_in == "embedding":
            return False
        scores = None if scores is None else np.nan_to_num(scores[sample.cells])
        return recurs(sample, np.flatnonzero(np.isin(sample.cells, used)), cycle, scores, self._rng)


def _lies_in(eddy: Cycle, cycle: Cycle) -> bool:
    return bool(np.isin(eddy.cells, cycle.cells).mean() > 0.5)


def _is_same(eddy: Cycle, cycle: Cycle, used: Ints) -> bool:
    """Tell whether an eddy and a cycle each share most of the cells `used` with the other."""
    n_shared = np.count_nonzero(np.isin(eddy.cells, cycle.cells))
    n_used = int(np.isin(cycle.cells, used).sum())
    return bool(n_shared > max(len(eddy.cells), n_used) / 2)
