"""Searching the cells of a stored result for cycles."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from scvhodge._cycles import search
from scvhodge._cycles import waves as periodic
from scvhodge._cycles.proposals.embedding import Cycle, find_candidates
from scvhodge._cycles.proposals.groups import MIN_CELLS
from scvhodge._cycles.sample import MIN_GENES, Sample, read_sample, sample_size, sharpest
from scvhodge._cycles.search import Found
from scvhodge._cycles.waves import Waves, gene_waves
from scvhodge._errors import InputError
from scvhodge._inputs.fingerprint import sample_cells
from scvhodge._matrices.kinetics import Kinetics
from scvhodge._report import logger
from scvhodge._results.result import Result
from scvhodge._threads import one_blas_thread
from scvhodge._types import Floats, Ints, Seed


class CycleGenes:
    """The layers of a result in which cycles are sought and described, each read once."""

    def __init__(self, result: Result) -> None:
        self._result = result

    @cached_property
    def _drawn(self) -> Ints:
        """The cells to search, in a random order that their own order does not change."""
        result = self._result
        return sample_cells(result.points, result.inside, sample_size(result.adata.n_vars))

    @cached_property
    def kinetics(self) -> Kinetics | None:
        """Spliced RNA and its leader, without batch effects."""
        result = self._result
        if result.kinetics is None:
            return None
        found = sharpest(result.kinetics, self._drawn)
        if result.batches is None:
            return found
        leader = result.leader_without_batches(found)
        counts = found.counts
        if counts is not None:
            counts = result.without_batches(counts[0]), result.without_batches(counts[1])
        return replace(found, spliced=result.expression, leader=leader, counts=counts)

    def sample(self, rng: np.random.Generator) -> Sample | None:
        """Read the cells to search, unless there are too few genes."""
        return None if self.kinetics is None else read_sample(self.kinetics, self._drawn, rng)

    def waves(self, cells: Ints, phase: Floats) -> Waves | None:
        """Fit every gene's wave on a cycle's cells, if there are any genes."""
        result, kinetics = self._result, self.kinetics
        if result.expression is None:
            return None
        every = np.ones(len(cells), dtype=bool)
        few = np.sort(sample_cells(result.points[cells], every, periodic.SAMPLE))
        spliced, leader = result.expression, None
        if kinetics is not None:
            spliced, leader = kinetics.own
        averaged = kinetics is None or kinetics.counts is None
        return gene_waves(spliced, leader, cells[few], phase[few], averaged=averaged)


def find_all(result: Result, genes: CycleGenes, where: str, rng: Seed) -> list[Found]:
    """Return the cycles with their phases, and after them the candidates that fall short."""
    random, inside = np.random.default_rng(rng), np.flatnonzero(result.inside)
    found = []
    if where != "genes":
        found = [search.from_eddy(eddy, inside) for eddy in _eddies(result, random)]
    if where != "embedding":
        with one_blas_thread():
            found = _with_genes(result, genes, found, random, insists=where == "genes")
    return [search.with_phase(cycle, result.expression) for cycle in found]


def _with_genes(
    result: Result,
    genes: CycleGenes,
    eddies: list[Found],
    rng: np.random.Generator,
    *,
    insists: bool,
) -> list[Found]:
    sample = genes.sample(rng)
    if sample is None or genes.kinetics is None:
        lack = (
            f"The search in genes needs {MIN_CELLS // 2} cells, and {MIN_GENES} genes that vary in "
            "the expression and in "
            "`Mu` or the velocity layer."
        )
        if insists:
            raise InputError(f'{lack} Run `scvelo.pp.moments`, or pass `search="embedding"`.')
        logger.info("%s Only the embedding was searched.", lack)
        return eddies
    logger.info("Searching %d genes in %d cells.", len(sample.scale.genes), len(sample.cells))
    in_genes = search.in_genes(sample, genes.kinetics, result.inside, rng)
    return search.combined(eddies, in_genes, sample, rng)


def _eddies(result: Result, rng: np.random.Generator) -> list[Cycle]:
    flow, inside, graph = result.flow, result.inside, result.neighbours
    if graph is not None and not inside.all():
        graph = graph[inside][:, inside]
    points, vectors = result.points[inside], result.vectors[inside]
    return find_candidates(flow, flow.domain(), points, vectors, rng, graph=graph)


def detect_cycles(result: Result, rng: Seed) -> list[Cycle]:
    """Find the cycles of the embedding. Their cells are numbered among those inside the domain."""
    return [eddy for eddy in _eddies(result, np.random.default_rng(rng)) if eddy.confirmed]
