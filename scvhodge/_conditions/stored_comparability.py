"""Putting the samples' velocities in one unit, and noticing where they are not comparable."""

from functools import cached_property

import numpy as np
from scipy.spatial import distance

from scvhodge._arrays import zero_if_unknown
from scvhodge._conditions import cautions
from scvhodge._conditions.cautions import Caution
from scvhodge._conditions.stored_design import Design
from scvhodge._flow.batches import BATCH_SAMPLE, Overlay
from scvhodge._flow.fit import fit_states
from scvhodge._flow.flow import Flow
from scvhodge._inputs.scvelo import finished_embeddings, has_graph
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._report import logger
from scvhodge._results.result import Result
from scvhodge._types import Floats, Ints

#: Scales are read from this many of the most expressed genes, whose median is then sure to 1%.
_GENES = 200
#: About this many cells tell which genes those are, and where cells find their neighbours.
_FEW_CELLS = 500
#: Samples whose scales lie within this factor are in one unit already. Speeds then err by under 2%.
_SAME_SCALE = 1.03
#: A factor between conditions, in a scale that cannot be undone, that is worth a caution.
_OTHER_SCALE = 1.1
#: The same in the genes detected per cell. Half the depth gives 1.3 to 1.6 in droplet data.
_OTHER_DEPTH = 1.2
#: The same in the cells per sample. Smoothed apart, pancreas samples with 2.5 times fewer cells are
#: 15% slower, so this factor makes about 7%.
_OTHER_SIZE = 1.5


class Comparability:
    """How alike a design's samples were measured, judged on some of its cells."""

    def __init__(self, result: Result, design: Design) -> None:
        self._result, self._design, self._kinetics = result, design, result.kinetics
        drawn = result.few_of(design.cells, BATCH_SAMPLE)
        #: The drawn cells, with the sample or else the condition of each, and its condition.
        self._cells, self._group = design.cells[drawn], design.group[drawn]
        self._condition = design.condition[drawn]

    @cached_property
    def motion(self) -> tuple[Flow, Floats]:
        """The pooled flow and the vectors of all cells, in one unit where expression tells it.

        scVelo scales counts to the median total of the cells that it is given, so samples that it
        saw apart each have their own unit. Lengths in expression space are those of square roots,
        so no factor on the arrows would undo that: they are measured again.
        """
        result = self._result
        if not result.in_expression_space:
            return result.flow, result.vectors
        scales = self._scales(result.without_batches(result.layers().expression))
        if scales.max() < _SAME_SCALE * scales.min():
            return result.flow, result.vectors
        logger.info("The samples' scales span a factor of %.2f, and are made equal.", _span(scales))
        sizes = np.ones(len(result.inside))
        sizes[self._design.cells] = scales[self._design.group]
        was_used = result.obs("status").isin(["inside", "outside"]).to_numpy()
        points = np.where(was_used[:, None], result.points, np.nan)
        fit, surface, _ = fit_states(points, result.states(sizes), result.settings)
        return fit.flow, surface.arrows

    @cached_property
    def speed_cautions(self) -> list[Caution]:
        """List the reasons why the speeds of `motion` may not be in one unit."""
        result, kinetics = self._result, self._kinetics
        if _is_projected(result):
            return [cautions.PROJECTED]
        if kinetics is None:
            return []
        scales = self._scales(kinetics.spliced)
        if not result.in_expression_space and self._differ(scales, _OTHER_SCALE):
            return [cautions.UNEQUAL_SCALES]
        if kinetics.has_unspliced:
            shares = self._scales(kinetics.leader) / scales
            if self._differ(shares, _OTHER_SCALE):
                return [cautions.UNEQUAL_UNSPLICED]
        return []

    @cached_property
    def cycle_cautions(self) -> list[Caution]:
        """A caution if the search for cycles saw the conditions on different scales."""
        if self._kinetics is None:
            return []
        scales = self._scales(self._result.without_batches(self._kinetics.spliced))
        return [cautions.CYCLES_ON_SCALES] if self._differ(scales, _OTHER_SCALE) else []

    @cached_property
    def counting_cautions(self) -> list[Caution]:
        """A caution if the conditions mix up spliced and unspliced reads to different degrees.

        Mixing draws the genes' ratios of the two together, which no scaling of either undoes.
        Random halves of 1,200 pancreas cells differ by 5% in their spread, or less. The cells' own
        counts are read if there are any, since averages may mix the conditions.
        """
        if (kinetics := self._kinetics) is None or not kinetics.pair().has_unspliced:
            return []
        genes = self._highest(kinetics.spliced)
        of_condition = np.eye(len(self._design.names))[self._condition].T
        spliced, unspliced = (of_condition @ self._read(m, genes) for m in kinetics.own)
        counted = (np.minimum(spliced, unspliced) > 0).all(axis=0)
        if np.count_nonzero(counted) < _GENES / 10:
            return []
        spreads = np.log(unspliced[:, counted] / spliced[:, counted]).std(axis=1)
        return [cautions.UNEQUAL_COUNTING] if spreads.max() > _OTHER_SCALE * spreads.min() else []

    @cached_property
    def batch_cautions(self) -> list[Caution]:
        """A caution if the decomposition's batches could stand in for the conditions."""
        batches, design = self._result.batches, self._design
        if batches is None:
            return []
        return cautions.of_batches(batches[design.cells], design.group, design.groups)

    @cached_property
    def depth_cautions(self) -> list[Caution]:
        """A caution if the conditions differ in depth. Normalizing keeps a count's zeros."""
        if self._kinetics is None:
            return []
        rows = blocks.in_memory(self._kinetics.own[0], self._cells)
        detected, group = np.ravel((rows != 0).sum(axis=1)), self._group
        n_groups = self._design.group.max() + 1
        totals = np.bincount(group, detected, n_groups) + detected.mean()  # None is left at 0 / 0.
        means = totals / (np.bincount(group, minlength=n_groups) + 1)
        return [cautions.UNEQUAL_DEPTH] if self._differ(means, _OTHER_DEPTH) else []

    @cached_property
    def size_cautions(self) -> list[Caution]:
        """A caution if samples of very different sizes were each smoothed within themselves."""
        if self._kinetics is None or not self._differ(
            np.bincount(self._design.group) * 1.0, _OTHER_SIZE
        ):
            return []
        # Averages that share most of their neighbours are the most alike of all.
        states, group = self._read(self._kinetics.spliced), self._group
        probes = np.arange(0, len(states), len(states) // _FEW_CELLS + 1)
        distances = distance.cdist(states[probes], states)
        distances[np.arange(len(probes)), probes] = np.inf
        own = np.mean(group[distances.argmin(axis=1)] == group[probes])
        by_chance = np.sum((np.bincount(group) / len(group)) ** 2)
        return [cautions.UNEQUAL_SMOOTHING] if own > (1 + by_chance) / 2 else []

    def _highest(self, matrix: Matrix) -> Ints:
        """Return the drawn cells' most expressed genes."""
        few = self._cells[:: len(self._cells) // _FEW_CELLS + 1]
        return np.sort(np.argsort(-blocks.read_cells(matrix, few).mean(axis=0))[:_GENES])

    def _read(self, matrix: Matrix, genes: Ints | None = None) -> Floats:
        """Read some genes of the drawn cells, by default the most expressed."""
        genes = self._highest(matrix) if genes is None else genes
        return zero_if_unknown(blocks.read_cells(matrix, self._cells, genes))

    def _scales(self, matrix: Matrix) -> Floats:
        """Return the factor by which each sample's genes exceed those of cells at the same place.

        The median over genes ignores those that a treatment changes. Centred or logarithmic
        values differ by no factors, and give 1.
        """
        points, scales = self._result.points[self._cells], np.ones(self._design.group.max() + 1)
        effects = Overlay(points, self._group, np.arange(len(points))).effects(self._read(matrix))
        if effects is not None and effects.are_factors:
            scales[: len(effects.values)] = np.median(effects.values, axis=1)
        return scales

    def _differ(self, values: Floats, factor: float) -> bool:
        """Tell whether the conditions' means of the samples' values differ by over a factor."""
        return _span(self._design.groups.means @ values) > factor


def _span(values: Floats) -> float:
    return float(values.max() / values.min())


def _is_projected(result: Result) -> bool:
    """Tell whether a result's velocities come from scVelo's projection, which drops their speed.

    scVelo lists the embeddings that it has projected on. When this package has it project, only
    the graph tells. Velocities that have lost both records cannot be recognized.
    """
    if result.in_expression_space:
        return False
    adata, vkey = result.adata, str(result.params["vkey"])
    listed = {name.casefold() for name in finished_embeddings(adata, vkey)}
    return str(result.params["basis"]).casefold() in listed or has_graph(adata, vkey)
