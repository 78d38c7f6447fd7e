"""Searching the cells of a stored result for cycles."""

import copy
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property

import numpy as np

from scvhodge import _memory
from scvhodge._cycles import search, waves
from scvhodge._cycles.clock.clock import MOST_GENES, sharpened
from scvhodge._cycles.cycle import Cycle
from scvhodge._cycles.gene_search import GeneSearch
from scvhodge._cycles.proposals.embedding import find_candidates
from scvhodge._cycles.proposals.groups import MIN_GROUP_CELLS
from scvhodge._cycles.sample import Sample, read_sample, sample_shape
from scvhodge._cycles.waves import Waves
from scvhodge._errors import InputError
from scvhodge._inputs.annotations.markers import Markers, marker_scores
from scvhodge._matrices import blocks
from scvhodge._matrices.axes import standardized
from scvhodge._matrices.kinetics import MIN_GENES, Kinetics
from scvhodge._report import logger
from scvhodge._results.budget import with_reserves
from scvhodge._results.result import Result
from scvhodge._threads import one_blas_thread
from scvhodge._types import Floats, Ints, Seed

#: The bytes that a search takes for each cell, and for each entry of a layer that it holds. They
#: bound the peaks that were measured from 3,000 x 1,200 to 1,000,000 x 200.
_PER_CELL, _PER_ENTRY = 400, 40
_LESS_MEMORY = 'Keep fewer genes, or fewer cells with `mask_obs`, or pass `search="embedding"`.'


class CycleGenes:
    """The layers and markers of a result in which cycles are sought and described, read once."""

    def __init__(
        self, result: Result, markers: Markers = "auto", gene_symbols: str | None = None
    ) -> None:
        self._result, self._markers, self._gene_symbols = result, markers, gene_symbols
        self.were_searched = False

    @cached_property
    def kinetics(self) -> Kinetics | None:
        """Spliced RNA and its leader, without batch effects."""
        result = self._result
        return None if result.kinetics is None else result.corrected(result.kinetics)

    @cached_property
    def scores(self) -> Floats | None:
        """Every cell's S and G2M scores, standardized over the domain, and NaN where unknown."""
        result, kinetics = self._result, self.kinetics
        expression = result.expression if kinetics is None else kinetics.own[0]
        genes = result.genes(gene_symbols=self._gene_symbols)
        scores = marker_scores(genes, self._markers, expression)
        if scores is None:
            return None
        known = np.isfinite(scores) & result.inside[:, None]
        return np.where(known, standardized(np.where(known, scores, np.nan)), np.nan).astype("f4")

    def sample(self, rng: np.random.Generator) -> Sample | None:
        """Read the cells to search, whatever their order, unless there are too few genes."""
        drawn = self._result.cells.sample(sample_shape(self._result.adata.n_vars)[0])
        return None if self.kinetics is None else read_sample(self.kinetics, drawn, rng)

    def waves(self, cells: Ints, phase: Floats) -> Waves:
        """Fit every gene's wave on some of a cycle's cells."""
        kinetics, few = self.kinetics, self._result.few_of(cells, waves.SAMPLE)
        if kinetics is None:
            spliced, leader = blocks.read_cells(self._result.require_expression(), cells[few]), None
        else:
            spliced, leader = (blocks.read_cells(layer, cells[few]) for layer in kinetics.own)
        averaged = kinetics is None or kinetics.counts is None
        return waves.gene_waves(spliced, leader, phase[few], averaged=averaged)


def check_room(result: Result, where: str) -> None:
    """Refuse a search that would not fit in memory, before it takes any."""
    n_cells, n_genes = int(result.inside.sum()), int(result.adata.n_vars)
    entries = 0 if result.expression is None else min(n_cells, waves.SAMPLE) * n_genes // 2
    if where != "embedding" and result.kinetics is not None:
        most_cells, most_genes = sample_shape(n_genes)
        entries = max(entries, min(n_cells, most_cells) * most_genes)
    filled = _PER_CELL * len(result.inside) + _PER_ENTRY * entries
    _memory.require("The search for cycles", filled, with_reserves(filled), advice=_LESS_MEMORY)


def find_all(result: Result, genes: CycleGenes, where: str, rng: Seed) -> list[Cycle]:
    """Return the cycles with their phases, and after them the candidates that fall short."""
    check_room(result, where)
    random = np.random.default_rng(rng)
    # The two searches run at once, so each draws its own numbers. A legacy generator cannot spawn.
    own = random.spawn(1)[0] if random.bit_generator.seed_seq else copy.deepcopy(random)
    try:
        with one_blas_thread(), ThreadPoolExecutor(1) as beside:
            drawn = None if where == "genes" else beside.submit(eddies, result, random)
            in_genes = None if where == "embedding" else _in_genes(result, genes, own, where)
            found = [] if drawn is None else drawn.result()
            if in_genes is not None:
                found = search.combined(found, *in_genes, own)
            return [cycle if cycle.failed else _with_phase(cycle, result, genes) for cycle in found]
    except MemoryError as error:
        raise _memory.ran_out("The search for cycles", advice=_LESS_MEMORY) from error


def eddies(result: Result, rng: np.random.Generator) -> list[Cycle]:
    """Return the cycles of the embedding, and then its other eddies."""
    flow, inside, graph = result.flow, result.inside, result.neighbours
    if graph is not None and not inside.all():
        graph = graph[inside][:, inside]
    points, vectors = result.points[inside], result.vectors[inside]
    found = find_candidates(flow, flow.domain(), points, vectors, rng, graph=graph)
    return [eddy.among(np.flatnonzero(inside)) for eddy in found]


def _in_genes(
    result: Result, genes: CycleGenes, rng: np.random.Generator, where: str
) -> tuple[list[Cycle], Sample] | None:
    sample = genes.sample(rng)
    if sample is None or genes.kinetics is None:
        lack = (
            f"The search in genes needs {MIN_GROUP_CELLS // 2} cells, and {MIN_GENES} genes that "
            "vary in the expression and in `Mu` or the velocity layer."
        )
        if where == "genes":
            raise InputError(f'{lack} Run `scvelo.pp.moments`, or pass `search="embedding"`.')
        logger.info("%s Only the embedding was searched.", lack)
        return None
    logger.info("Searching %d genes in %d cells.", len(sample.scale.genes), len(sample.cells))
    genes.were_searched = True
    scores = None if genes.scores is None else np.nan_to_num(genes.scores)
    found = GeneSearch(sample, rng)
    found.run(None if scores is None else scores[sample.cells])
    read = [search.read_all(cycle, genes.kinetics, scores, result.inside) for cycle in found.cycles]
    return read + [miss.among(sample.cells) for miss in found.candidates()], sample


def _with_phase(cycle: Cycle, result: Result, genes: CycleGenes) -> Cycle:
    """Count the phase from where cells crowd. Genes correct that of the embedding alone."""
    angle, radius = np.angle(cycle.places).astype(float), np.abs(cycle.places).astype(float)
    if cycle.clock is None and result.expression is not None:
        own = genes.waves(cycle.cells, angle)
        best = np.argsort(-own.explained, kind="stable")[:MOST_GENES]
        periodic = np.sort(best[own.is_periodic[best]])
        if len(periodic) > 2:  # Fewer would span no plane.
            values = standardized(blocks.read_cells(result.expression, cycle.cells, periodic))
            angle = sharpened(cycle.places, values)
    angle -= np.angle(np.exp(1j * angle).sum())
    return replace(cycle, places=radius / np.sqrt(np.mean(radius**2)) * np.exp(1j * angle))
