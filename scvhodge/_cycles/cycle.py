"""The record of a cycle, or of a candidate that fell short."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from scvhodge._cycles.circle import HARMONICS, as_columns, fourier, wrap
from scvhodge._cycles.clock.clock import Clock
from scvhodge._cycles.verdicts import MIN_CYCLE_CELLS
from scvhodge._matrices.axes import residuals
from scvhodge._types import Bools, Complexes, Floats, Ints

#: A plane repeats a cycle if this share of its area, or of its cells' places, is that cycle's.
#: Less than half will do, since a cycle also lends its closed paths to a bend that it mixes with.
REPEATED = 0.2


@dataclass(frozen=True, eq=False)
class Cycle:
    """A cycle, unless it has `failed`."""

    #: Its cells, ascending, and their places in its plane. A place's angle rises along the flow.
    cells: Ints
    places: Complexes
    circulation: float
    #: The forward motion on the weakest side, in standard errors.
    support: float
    pvalue: float
    failed: str
    found_in: Literal["embedding", "genes", "both", "markers"]
    #: The supported vertices that it covers, if the embedding shows it.
    region: Bools | None = None
    #: What reads any cell, if the genes show it.
    clock: Clock | None = None
    #: The probability that each cell that the clock has read is in the cycle.
    probability: Floats | None = None
    #: The phases at which G1, S and G2M start, if this is the cell cycle.
    borders: Floats | None = None

    def read(self, probability: Floats, places: Complexes) -> "Cycle":
        """Return the cycle with the cells that its clock finds in it, from a reading of all."""
        cells = np.flatnonzero(probability > 0.5)
        return replace(self, cells=cells, places=places[cells], probability=probability)

    def starting_at(self, phase: float) -> "Cycle":
        """Return the cycle with its phases counted from another."""
        borders = None if self.borders is None else wrap(self.borders - phase)
        return replace(self, places=self.places * np.exp(-1j * phase), borders=borders)

    def among(self, cells: Ints) -> "Cycle":
        """Return a cycle that was found in some `cells`, with its own numbered as those are."""
        order = np.argsort(cells[self.cells])
        return replace(self, cells=cells[self.cells][order], places=self.places[order])

    def places_of(self, cells: Ints) -> Complexes:
        """Return some cells' places, and NaN for those that are not on the cycle."""
        if not len(self.cells):  # A subset may have lost them all.
            return np.full(len(cells), np.nan, dtype=complex)
        at = np.searchsorted(self.cells, cells).clip(max=len(self.cells) - 1)
        return np.where(self.cells[at] == cells, self.places[at], np.nan)

    def is_followed_by(self, cells: Ints, psi: Complexes) -> bool:
        """Tell whether some cells' places in another plane depend on their phase on this cycle."""
        places = self.places_of(cells)
        shared = np.isfinite(places)
        if np.count_nonzero(shared) < MIN_CYCLE_CELLS:
            return False
        # A gene's higher harmonics, and their products, could each pass for another cycle.
        waves, values = fourier(np.angle(places[shared]), 2 * HARMONICS), as_columns(psi[shared])
        left = residuals(waves, values).var(axis=0).sum()
        return bool(left < (1 - REPEATED) * values.var(axis=0).sum())
