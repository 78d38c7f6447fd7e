"""Which cells belong to a cycle: those among whose like the cycle's genes swing in full.

Cells are alike if they agree in all other genes. So a cell in G1, whose cycle genes are off,
belongs with its dividing sisters, and a cell that has left the cycle does not.
"""

from dataclasses import dataclass

import numpy as np

from scvhodge._arrays import safe_divide
from scvhodge._cycles.proposals.groups import squared_distances
from scvhodge._cycles.sample import Sample
from scvhodge._types import Bools, Complexes, Floats, Ints

# All of these were chosen with the pancreas and the simulated tissues in view.
#: The axes in which cells are alike. Later ones part cells by the traces that phase leaves.
_AXES = 4
#: The cells round which the cycle is measured. Every other cell follows the nearest.
_LANDMARKS = 600
#: Swing and lead show only among cells of many phases, so they are measured on this share of the
#: cycle's cells. They need little, since nearly all of a cycling population may be in G1.
_SHARE_NEAR, _LEAST_SWING = 0.5, 0.12
#: No more than this share of all cells, or those that rest would count cycling ones as their like.
_MOST_NEAR = 0.15
#: Amplitude is measured on so few cells that it draws a sharp border. On the scale of square
#: roots, half of it takes the genes this far from rest.
_NEAREST, _LEAST_AMPLITUDE = 30, 0.65


@dataclass(frozen=True, eq=False)
class Members:
    """Tells from its neighbour averages whether any cell is in a cycle."""

    axes: Floats
    landmarks: Floats
    cycles: Bools  # For each landmark.

    def among(self, averages: Floats) -> Bools:
        """Mark the cells that cycle, from their averages on the sample's scale."""
        return np.asarray(self.cycles[_nearest(averages @ self.axes, self.landmarks)])


def find_members(
    sample: Sample,
    rows: Ints,
    genes: Ints,
    measured: Floats,
    expected: Floats,
    weights: Complexes,
    rng: np.random.Generator,
) -> Members:
    """Learn from a cycle that is known to hold most of the `rows`.

    `measured` is the sample's spliced RNA of its `genes` and then their leader, standardized, and
    `expected` is what the cycle would give at each cell's phase. `weights` turn those into places.
    """
    axes = sample.axes.copy()
    axes[genes] = 0
    others = sample.averages @ axes
    turn = np.linalg.eigh(np.cov(others.T))[1][:, -_AXES:].astype(axes.dtype)
    places = others @ turn
    landmarks = places[rng.permutation(len(places))[:_LANDMARKS]]
    nearest = _nearest(places, landmarks)
    n_near = max(int(min(_SHARE_NEAR * len(rows), _MOST_NEAR * len(places))), _NEAREST)
    ranks = [_NEAREST - 1, min(2 * _NEAREST, n_near) - 1, n_near - 1]
    near = np.argpartition(squared_distances(landmarks, places), ranks)

    def swings_among(n_cells: int) -> Bools:
        swings = np.ones(len(landmarks), dtype=bool)
        for measure in (_swing, _lead):
            sizes = measure(measured, weights, near[:, :n_cells]).clip(min=0)
            # The rows may hold resting cells too, so each counts by its own size.
            of_rows = sizes[nearest[rows]]
            swings &= sizes >= _LEAST_SWING * safe_divide(of_rows @ of_rows, of_rows.sum())
        return swings

    cycles = swings_among(n_near)
    resting = ~cycles[nearest]
    if np.count_nonzero(resting) < _NEAREST:  # A few resting cells hide among so many.
        resting = ~swings_among(ranks[1] + 1)[nearest]
        resting &= _lie_off_the_cycle(measured[resting], expected[rows])
    if np.count_nonzero(resting) < _NEAREST:  # So few are chance, in cells that all cycle.
        return Members(axes @ turn, landmarks, np.ones_like(cycles))
    rest = measured[resting].mean(axis=0)
    amplitude = _amplitude(measured - rest, expected - rest, near[:, :_NEAREST])
    return Members(axes @ turn, landmarks, cycles & (amplitude > _LEAST_AMPLITUDE))


def _lie_off_the_cycle(measured: Floats, cycle: Floats) -> bool:
    """Tell whether some cells lie half the cycle's radius from it, as those in G1 do not."""
    if not len(measured):
        return False
    gap = np.linalg.norm(cycle - measured.mean(axis=0), axis=1).min()
    return bool(gap > np.sqrt(cycle.var(axis=0).sum()) / 2)


def _nearest(places: Floats, landmarks: Floats) -> Ints:
    half_squares = np.einsum("nd,nd->n", landmarks, landmarks) / 2
    return np.asarray((places @ landmarks.T - half_squares).argmax(axis=1))


def _swing(values: Floats, weights: Complexes, near: Ints) -> Floats:
    """Return the variance of each row of cells `near` in the cycle's plane, where it is least.

    Two halves of the genes each place the cells, and what the halves have in common is free of
    counting noise. A drift along a lineage has no variance across its direction.
    """
    by_phase = np.argsort(np.angle(weights[: len(weights) // 2]))
    places = []
    for genes in (by_phase[::2], by_phase[1::2]):
        half = np.append(genes, genes + len(by_phase))
        psi = _about_mean(values[:, half] @ weights[half], near)
        places.append(np.stack([psi.real, psi.imag], axis=1))
    common = places[0] @ places[1].swapaxes(1, 2)
    return np.asarray(np.linalg.eigvalsh(common + common.swapaxes(1, 2))[:, 0])


def _lead(values: Floats, weights: Complexes, near: Ints) -> Floats:
    """Return the area by which the leader runs ahead of spliced RNA, in each row of cells."""
    of_spliced = weights[: len(weights) // 2]
    spliced, leader = np.hsplit(values - values.mean(axis=0), 2)
    ratio = safe_divide((spliced * leader).sum(axis=0), (spliced**2).sum(axis=0))
    behind, ahead = (_about_mean(x @ of_spliced, near) for x in (spliced, leader - ratio * spliced))
    return np.asarray((ahead * behind.conj()).imag.sum(axis=1))


def _about_mean(psi: Complexes, near: Ints) -> Complexes:
    rows = psi.astype(np.complex64)[near]
    return np.asarray(rows - rows.mean(axis=1, keepdims=True))


def _amplitude(measured: Floats, expected: Floats, near: Ints) -> Floats:
    """Return the slope of what is measured on what is expected, in each row of cells `near`."""
    products, squares = (np.einsum("ng,ng->n", values, expected) for values in (measured, expected))
    return safe_divide(products[near].sum(axis=1), squares[near].sum(axis=1))
