"""The evidence that genes go round in a plane, and do not merely bend or shear."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from scvhodge._arrays import safe_divide
from scvhodge._cycles.evidence.portraits import Plane
from scvhodge._cycles.proposals.groups import squared_distances
from scvhodge._types import Complexes, Floats, Ints, Sparse

#: The directions that are tried in half a turn, and the sectors of a whole one.
_DIRECTIONS = 12
#: The cells of the graph on which a path must close, and the neighbours of each. The solve is
#: dense, and ten neighbours connect a population without reaching across a ring.
_GRAPH_CELLS, _NEIGHBOURS = 500, 10
#: A larger group is dealt at random into up to this many graphs.
_GRAPHS = 4
#: The similar cells of a block. The smallest group has a dozen such blocks.
_BLOCK = 10
#: No gene counts for more than the gene at this rank, so that a few cannot carry a test, and a
#: few that dwarf the others cannot spoil it.
_CAPPED_GENES = 10


@dataclass(frozen=True, eq=False)
class Closure:
    """What is left of a plane's circulation once its gradient is taken out."""

    #: The share that is left, from 0 on an open path to about a half on a ring or a disc.
    share: float
    #: Each gene's area on what is left.
    areas: Floats


def agreement(areas: Floats) -> Floats:
    """Return the genes' sum in standard errors, with the genes on the last axis as replicates."""
    return safe_divide(areas.sum(axis=-1), np.linalg.norm(areas, axis=-1))


def _capped(areas: Floats) -> Floats:
    cap = np.sort(np.abs(areas), axis=-1)[..., -_CAPPED_GENES, None]
    return np.asarray(np.clip(areas, -cap, cap))


def weakest_direction(waves: Complexes, areas: Floats) -> float:
    """Return the agreement of the genes that vary in one direction, where it is least.

    Shear gives area only to genes that vary along it. A cycle gives it to all.
    """
    directions = np.pi * np.arange(_DIRECTIONS)[:, None] / _DIRECTIONS
    # The fourth power keeps a sixteenth of a gene that lies 60° away.
    return float(agreement(np.cos(np.angle(waves) - directions) ** 4 * _capped(areas)).min())


def weakest_half(plane: Plane, *, capped: bool = True) -> float:
    """Return the genes' agreement that cells move forward, in the half turn where it is least.

    Where two branches meet again, the cells of one move backward.
    """
    psi = plane.psi
    sector = np.floor(np.angle(psi) / (2 * np.pi) * _DIRECTIONS).astype(int) % _DIRECTIONS
    in_half = (sector[:, None] - np.arange(_DIRECTIONS)) % _DIRECTIONS < _DIRECTIONS // 2
    weights = np.hstack([psi.real[:, None] * in_half, psi.imag[:, None] * in_half])
    real, imaginary = np.split(plane.portraits.leads_against(slice(None), weights).T, 2)
    areas = (plane.waves * (real - 1j * imaginary)).imag
    return float(agreement(_capped(areas) if capped else areas).min())


def strength_over_cells(plane: Plane) -> float:
    """Return the genes' area in standard errors, with the cells as the replicates.

    Genes may share their noise, and then agree by chance. Neighbours may too, so blocks of them
    are tried as well, and the larger error counts.
    """
    psi, scores = plane.psi, plane.portraits.scores
    leads = plane.portraits.leads_of_cells(plane.waves)
    scatter = leads - scores @ (scores.T @ leads) / len(psi)
    of_cells = (scatter * psi.conj()).imag
    of_blocks = np.bincount(np.arange(len(psi)) // _BLOCK, of_cells)
    error = max(np.linalg.norm(of_cells), np.linalg.norm(of_blocks))
    return float(safe_divide((leads * psi.conj()).imag.sum(), error))


def closure(
    plane: Plane, positions: Floats, rng: np.random.Generator, taken: Sequence[int] = ()
) -> Closure:
    """Decompose the turning of cells in a plane, on their neighbour graph in all of `positions`.

    A bend has area too, but its cells never get back to where they were. Its turning is then the
    gradient of their progress, and nothing is left. The genes `taken` by a known cycle do not
    count, since a plane that mixes that cycle with a bend would close by them.
    """
    rows = plane.portraits.rows
    parts = np.array_split(rng.permutation(len(rows)), -(-len(rows) // _GRAPH_CELLS))[:_GRAPHS]
    sums = [_decomposed(plane, places, positions[rows[places]]) for places in parts]
    energies, areas = (np.sum(terms, axis=0) for terms in zip(*sums, strict=True))
    areas[:, list(taken)] = 0
    # Noise closes any path, but has no area. So both the paths and the genes' area must close.
    share = min(safe_divide(*energies), safe_divide(*areas.sum(axis=1)))
    return Closure(float(share), areas[0])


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
    is_near = distances <= np.partition(distances, _NEIGHBOURS - 1)[:, _NEIGHBOURS - 1, None]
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
