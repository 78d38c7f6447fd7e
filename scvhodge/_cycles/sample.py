"""The cells and genes on which cycles are sought, in memory and sorted into nested groups."""

from dataclasses import dataclass

import numpy as np

from scvhodge._arrays import zero_if_unknown
from scvhodge._cycles.proposals.groups import MIN_GROUP_CELLS, nested_groups
from scvhodge._flow.states import STATE_AXES
from scvhodge._flow.transforms import roots
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.axes import centre, leading_axes, squared_distances
from scvhodge._matrices.kinetics import AVERAGED, MIN_GENES, PROBE, Kinetics
from scvhodge._types import Bools, Floats, Ints

#: The most variable genes that are searched, a little more than users commonly select.
_MAX_GENES = 2500
#: The most cells that are searched, and the most entries of a layer: 100 MB.
_MAX_CELLS, _MAX_ENTRIES = 20_000, 25_000_000
#: Among as many made-up doublets as cells, this share of a cell's neighbours marks it. The sparse
#: stretch of a true cycle, after mitosis, stays below that in simulated cultures.
_AMONG_DOUBLETS = 0.75


@dataclass(frozen=True, eq=False)
class Scale:
    """Puts some genes of a layer on the scale on which distances are measured."""

    genes: Ints
    use_roots: bool
    middle: Floats

    def apply(self, block: Matrix) -> Floats:
        """Return the genes of a block of the layer, scaled."""
        return self.of(blocks.real_block(block, self.genes))

    def of(self, values: Floats) -> Floats:
        """Scale the genes' values, and take their middle off. What is unknown lies there."""
        return zero_if_unknown((roots(values) if self.use_roots else values) - self.middle)

    def only(self, chosen: Ints) -> "Scale":
        """Return the scale of some of the genes."""
        return Scale(self.genes[chosen], self.use_roots, self.middle[chosen])


@dataclass(frozen=True, eq=False)
class Sample:
    """Some cells x genes, centred. Similar cells are adjacent, so that a group is a slice."""

    cells: Ints
    groups: list[slice]
    #: Spliced RNA and its leader: each cell's own counts if there are any, or else averages.
    spliced: Floats
    leader: Floats
    #: The same spliced RNA on the scale of distances.
    states: Floats
    scale: Scale
    #: What puts the leader on that scale, once the means that were taken from it are back.
    leader_means: Floats
    leader_scale: Scale
    #: The cells along the leading axes of their neighbour averages.
    positions: Floats
    is_like_doublet: Bools
    #: The genes that each cell's own counts detect, or zeros. Doublets have more.
    sizes: Ints
    #: Whether `spliced` and `leader` are the cells' own counts.
    has_counts: bool

    def both(self, genes: Ints) -> Floats:
        """Return some genes' spliced RNA and then their leader, as the two scales give them."""
        leader = self.leader[:, genes] + self.leader_means[genes]
        return np.hstack([self.states[:, genes], self.leader_scale.only(genes).of(leader)])


def sample_shape(n_genes: int) -> tuple[int, int]:
    """Return the most cells and genes that are searched."""
    n_genes = min(max(n_genes, 1), _MAX_GENES)
    return min(_MAX_CELLS, _MAX_ENTRIES // n_genes), n_genes


def read_sample(kinetics: Kinetics, cells: Ints, rng: np.random.Generator) -> Sample | None:
    """Read some cells, given in a random order. Return None if cells or genes are too few."""
    spliced, leader = kinetics.own
    use_roots = kinetics.are_counts
    genes = _choose_genes(kinetics.spliced, leader, np.sort(cells[:PROBE]), use_roots)
    if len(genes) < MIN_GENES or len(cells) < MIN_GROUP_CELLS // 2:
        return None
    states = _read(kinetics.spliced, cells, genes)
    # No cells are marked in a small sample, where a neighbourhood spans much of a true cycle.
    doublets = _made_up(states[:PROBE]) if len(cells) > PROBE / 2 else None
    states, scale = _scaled(states, genes, use_roots)
    axes = leading_axes(states, rng.standard_normal((len(cells), STATE_AXES), np.float32), rounds=3)
    positions = states @ axes
    is_like_doublet = np.zeros(len(cells), dtype=bool)
    if doublets is not None:
        is_like_doublet = _like_doublets(positions, positions[:PROBE], scale.of(doublets) @ axes)
    order, groups = nested_groups(positions)
    cells = cells[order]

    own = _read(spliced, cells, genes)
    if kinetics.counts is None:
        states, sizes = states[order], np.zeros(len(cells), dtype=int)
    else:
        states[:], sizes = own, np.count_nonzero(own, axis=1)
        states, scale = _scaled(states, genes, use_roots)
    leading = _read(leader, cells, genes)
    centre(own)
    means = centre(leading)
    is_counted = use_roots and (kinetics.has_unspliced or kinetics.counts is not None)
    return Sample(
        cells,
        groups,
        spliced=own,
        leader=leading,
        states=states,
        scale=scale,
        leader_means=means,
        leader_scale=Scale(genes, is_counted, roots(means) if is_counted else means),
        positions=positions[order],
        # Cells just past mitosis lie between states too, but they are small.
        is_like_doublet=is_like_doublet[order] & (sizes >= np.median(sizes)),
        sizes=sizes,
        has_counts=kinetics.counts is not None,
    )


def _choose_genes(expression: Matrix, leader: Matrix, probe: Ints, use_roots: bool) -> Ints:
    """Return the genes to search."""
    values = blocks.read_cells(expression, probe)
    usable = _varies(values) & _varies(blocks.read_cells(leader, probe))
    genes = np.flatnonzero(usable)
    if len(genes) > _MAX_GENES:
        spread = _scaled(values[:, genes], genes, use_roots)[0].std(axis=0)
        genes = np.sort(genes[np.argsort(-spread)[:_MAX_GENES]])
    return genes


def _varies(values: Floats) -> Bools:
    """Mark the genes that are known in most cells, and not the same in all."""
    is_known = np.isfinite(values).mean(axis=0) > 0.5
    return np.asarray(is_known & (np.fmax.reduce(values) > np.fmin.reduce(values)))


def _read(matrix: Matrix, cells: Ints, genes: Ints) -> Floats:
    """Return cells in the order given, as float32."""
    ascending = np.argsort(cells)
    values = np.empty((len(cells), len(genes)), dtype=np.float32)
    with np.errstate(over="ignore"):  # What overflows is infinite, and so unknown.
        values[ascending] = blocks.read_cells(matrix, cells[ascending], genes)
    return values


def _scaled(values: Floats, genes: Ints, use_roots: bool) -> tuple[Floats, Scale]:
    """Scale and centre values in place."""
    if use_roots:
        roots(values, out=values)
    return values, Scale(genes, use_roots, centre(values))


def _like_doublets(positions: Floats, cells: Floats, doublets: Floats) -> Bools:
    """Mark the positions that have far more made-up `doublets` than real `cells` round them.

    Averaging lines doublets up into a bridge between states, which closes an open path.
    """
    both = np.vstack([doublets, cells])
    marked = np.empty(len(positions), dtype=bool)
    for part in blocks.slices(len(positions), len(both), blocks.CACHE_ENTRIES, times=4):
        distances = squared_distances(positions[part], both)
        reach = np.partition(distances, AVERAGED - 1)[:, AVERAGED - 1, None]
        n_doublets = np.count_nonzero(distances[:, : len(doublets)] <= reach, axis=1)
        marked[part] = n_doublets > _AMONG_DOUBLETS * AVERAGED
    return marked


def _made_up(expression: Floats) -> Floats:
    """Mix each cell with the one before it. The cells must come in a random order."""
    # One cell of a doublet often has twice the RNA of the other.
    shares = np.linspace(1 / 3, 2 / 3, len(expression), dtype=expression.dtype)[:, None]
    return np.asarray(shares * expression + (1 - shares) * np.roll(expression, 1, axis=0))
