"""The test that genes go round in a plane, and are not noise, shear or a bend.

`judge` tests a plane that was chosen for its lead, and the milder `bears_out` any other. A plane's
strength must allow for how many were tried, so each kind of proposal brings that chance with it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse, special

from scvhodge._arrays import safe_divide
from scvhodge._cycles.circle import SECTORS, sector_of
from scvhodge._cycles.evidence.portraits import Plane
from scvhodge._cycles.sample import Sample
from scvhodge._cycles.verdicts import FEWEST_GENES, NOT_CLOSED, PASSES_THROUGH, by_chance
from scvhodge._matrices.axes import squared_distances
from scvhodge._matrices.kinetics import AVERAGED
from scvhodge._types import Complexes, Floats, Ints, Sparse

#: The cells of the graph on which a path must close, and the neighbours of each. The solve is
#: dense, and ten neighbours connect a population without reaching across a ring.
_GRAPH_CELLS, _NEIGHBOURS = 500, 10
#: A larger group is dealt at random into up to this many graphs.
_GRAPHS = 4
#: The share of the circulation that must close. Fitted: it lies between the bends of simulated
#: and pancreatic lineages, and the ductal cycle. Half of it makes a near miss.
MIN_CLOSED = 0.2
#: A cycle must still close in this share of its cells, the smallest. That leaves out most doublets,
#: but not all of G2M: true cycles close as well without the largest 30%.
_SINGLETS = 0.8
#: Genes share some noise in a cell's own counts, which makes planes up to this much stronger than
#: independent genes would. Fitted to simulated tissues at rest and to adult neurons.
_SHARED_IN_COUNTS = 1.2


@dataclass(frozen=True, eq=False)
class Verdict:
    """What the test says of a plane."""

    plane: Plane
    #: The genes' agreement where it is weakest, in standard errors.
    support: float
    pvalue: float
    #: What keeps the plane from showing a cycle, or an empty string.
    failed: str
    #: The share of the circulation that is left once its gradient is out: 0 on an open path, and
    #: about a half on a ring or a disc. Then each gene's area on what is left.
    closed: float
    closed_areas: Floats


def judge(sample: Sample, plane: Plane, chance: float, rng: np.random.Generator) -> Verdict:
    """Test a plane that was chosen for its lead, whose strength noise has with some `chance`.

    The worst p-value counts.
    """
    closed, areas = _closure(sample, plane, rng)
    support = weakest_direction(plane.waves, plane.areas)
    if closed < MIN_CLOSED / 2:
        return Verdict(plane, support, 1.0, PASSES_THROUGH, closed, areas)
    support = min(support, weakest_direction(plane.waves, areas), weakest_half(plane))
    pvalue = max(chance, float(special.ndtr(-support)))
    failed = PASSES_THROUGH if closed < MIN_CLOSED else by_chance(pvalue)
    return Verdict(plane, support, pvalue, failed, closed, areas)


def bears_out(
    sample: Sample, plane: Plane, chance: float, rng: np.random.Generator, *, least: float
) -> Verdict:
    """Test a plane that was chosen without the lead, and has passed for that with some `chance`.

    No search has favoured it, so less will do: half the closure, and the `least` support.
    """
    closed, areas = _closure(sample, plane, rng, smallest=_SINGLETS)
    support = weakest_half(plane, capped=False)
    if closed < MIN_CLOSED / 2 or support <= least:
        failed = NOT_CLOSED if support <= least else PASSES_THROUGH
        return Verdict(plane, support, 1.0, failed, closed, areas)
    return Verdict(plane, support, chance, by_chance(chance), closed, areas)


def strength_over_genes(sample: Sample, plane: Plane) -> float:
    """Return a plane's strength, less what the noise that genes share adds to it."""
    in_averages = 1 + AVERAGED / len(plane.portraits.rows)
    return plane.strength / (_SHARED_IN_COUNTS if sample.has_counts else in_averages)


def strength(sample: Sample, plane: Plane) -> float:
    """Return the genes' area in standard errors, of genes or of cells, whichever are larger."""
    return min(strength_over_genes(sample, plane), _strength_over_cells(plane))


def agreement(areas: Floats) -> Floats:
    """Return the genes' sum in standard errors, with the genes on the last axis as replicates."""
    return safe_divide(areas.sum(axis=-1), np.linalg.norm(areas, axis=-1))


def _capped(areas: Floats) -> Floats:
    cap = np.sort(np.abs(areas), axis=-1)[..., -FEWEST_GENES, None]
    return np.asarray(np.clip(areas, -cap, cap))


def weakest_direction(waves: Complexes, areas: Floats) -> float:
    """Return the agreement of the genes that vary in one direction, where it is least.

    Shear gives area only to genes that vary along it. A cycle gives it to all.
    """
    directions = np.pi * np.arange(0, SECTORS, 2)[:, None] / SECTORS
    # The fourth power keeps a sixteenth of a gene that lies 60° away.
    return float(agreement(np.cos(np.angle(waves) - directions) ** 4 * _capped(areas)).min())


def weakest_half(plane: Plane, *, capped: bool = True) -> float:
    """Return the genes' agreement that cells move forward, in the half turn where it is least.

    Where two branches meet again, the cells of one move backward.
    """
    psi = plane.psi
    in_half = (sector_of(psi)[:, None] - np.arange(0, SECTORS, 2)) % SECTORS < SECTORS // 2
    weights = np.hstack([psi.real[:, None] * in_half, psi.imag[:, None] * in_half])
    real, imaginary = np.split(plane.portraits.leads_against(slice(None), weights).T, 2)
    areas = (plane.waves * (real - 1j * imaginary)).imag
    return float(agreement(_capped(areas) if capped else areas).min())


def _strength_over_cells(plane: Plane) -> float:
    """Return the genes' area in standard errors, with the cells as the replicates.

    Genes may share their noise, and then agree by chance. Neighbours may too, so blocks of them
    are tried as well, and the larger error counts.
    """
    psi, scores = plane.psi, plane.portraits.scores
    leads = plane.portraits.leads_of_cells(plane.waves)
    scatter = leads - scores @ (scores.T @ leads) / len(psi)
    of_cells = (scatter * psi.conj()).imag
    of_blocks = np.bincount(np.arange(len(psi)) // _NEIGHBOURS, of_cells)
    error = max(np.linalg.norm(of_cells), np.linalg.norm(of_blocks))
    return float(safe_divide((leads * psi.conj()).imag.sum(), error))


def _closure(
    sample: Sample, plane: Plane, rng: np.random.Generator, smallest: float = 1
) -> tuple[float, Floats]:
    """Decompose the turning of the `smallest` share of cells, on their neighbour graph in all axes.

    A bend has area too, but its cells never get back to where they were. Its turning is then the
    gradient of their progress, and nothing is left.
    """
    rows = plane.portraits.rows
    is_small = sample.sizes[rows] <= np.quantile(sample.sizes[rows], smallest)
    single = rng.permutation(np.flatnonzero(is_small & ~sample.is_like_doublet[rows]))
    if len(single) <= _NEIGHBOURS:
        return 0.0, np.zeros_like(plane.areas)
    parts = np.array_split(single, -(-len(single) // _GRAPH_CELLS))[:_GRAPHS]
    sums = [_decomposed(plane, places, sample.positions[rows[places]]) for places in parts]
    energies, areas = (np.sum(terms, axis=0) for terms in zip(*sums, strict=True))
    # Noise closes any path, but has no area. So both the paths and the genes' area must close.
    share = min(safe_divide(*energies), safe_divide(*areas.sum(axis=1)))
    return float(share), areas[0]


def _decomposed(plane: Plane, places: Ints, positions: Floats) -> tuple[Floats, Floats]:
    """Return the energy and the genes' areas: of the turning that closes, and of all of it."""
    portraits, psi, n = plane.portraits, plane.psi[places], len(places)
    tails, heads = _edges(positions)
    turning = (psi[tails].conj() * psi[heads]).imag
    flows = np.stack([turning - _gradient_part(turning, tails, heads, n), turning])
    matrices = [sparse.csr_array((flow, (tails, heads)), shape=(n, n)) for flow in flows]
    steps = np.hstack([_steps_along(matrix, portraits.scores[places]) for matrix in matrices])
    leads = np.stack(np.split(portraits.leads_against(places, steps), 2, axis=1))
    return (flows**2).sum(axis=1), np.einsum("fgd,gd->fg", leads, portraits.spliced)


def _edges(positions: Floats) -> tuple[Ints, Ints]:
    """Return the edges between near neighbours, each in both directions."""
    distances = squared_distances(*[positions - positions.mean(axis=0)] * 2)
    np.fill_diagonal(distances, np.inf)
    reach = np.partition(distances, _NEIGHBOURS - 1)[:, _NEIGHBOURS - 1]
    # A doublet's neighbours are far off and have closer ones of their own. Its edges would be
    # bridges, so none may be over twice the reach of the other end. These are squares.
    is_near = distances <= np.minimum(reach[:, None], 4 * reach)
    tails, heads = np.nonzero(is_near | is_near.T)
    return tails, heads


def _gradient_part(flow: Floats, tails: Ints, heads: Ints, n: int) -> Floats:
    """Return the gradient that is nearest to a flow along the edges."""
    # A trace of the identity fixes the potential's constant on each connected piece.
    laplacian = np.diag(np.bincount(tails, minlength=n) + 1e-6)
    laplacian[tails, heads] = -1
    factor = linalg.cho_factor(laplacian, overwrite_a=True, check_finite=False)
    potential = linalg.cho_solve(factor, np.bincount(heads, flow, n), check_finite=False)
    return np.asarray(potential[heads] - potential[tails])


def _steps_along(flow: Sparse, scores: Floats) -> Floats:
    """Add up each cell's steps to its neighbours, weighed by the flow."""
    return np.asarray(flow @ scores - flow.sum(axis=1)[:, None] * scores)
