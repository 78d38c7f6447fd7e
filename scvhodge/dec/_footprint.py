"""How much memory the solvers take, by estimates from their measured peaks.

All were measured on filled squares and cubes. A thin or branched domain takes less.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from scvhodge import _memory
from scvhodge._types import Sparse

#: Bytes for each entry of SuperLU's factors, at its peak. Measured: 11.7 to 13.5.
_PER_FACTOR_ENTRY = 13
#: A five-point Laplacian's factors have this many times n log₂ n entries. Measured: 3.2 to 3.6,
#: from 55,000 to 500,000 unknowns, and 5.5 for a metric's nine points.
_LAPLACIAN_FILL = 4.1
#: The saddle-point system's factors have a nᵇ entries, with (a, b) by dimension. Fitted at 110,000
#: and 370,000 unknowns in 2D, and at 16,000 and 42,000 in 3D.
_SADDLE_FILL = {2: (25, 1.185), 3: (3.5, 1.587)}
#: Bytes for each entry of a matrix while multigrid is set up. Measured: 70 in 2D and 98 in 3D.
_MULTIGRID = 100
#: Bytes for each unknown in the solves and fields that follow a set-up. Measured: 200 to 420.
_FOLLOWING = 450
#: SuperLU first asks for this many bytes for each entry of the matrix, whatever it will fill, and
#: halves its request until that is granted.
_FIRST_REQUEST = 720
#: It needs this many times its request or its factors, and this much more, for its work arrays,
#: factors that it moves, gaps in the heap and BLAS. Measured: 1.25 times; 64 MiB is too little.
_SLACK, _EXTRA = 1.3, 128 * _memory.MIB
#: Smaller work is not checked, since reading the limits would take longer than the work.
_SMALL = 4 * _memory.MIB


@dataclass(frozen=True)
class Footprint:
    """The memory of a solver, in bytes."""

    #: What its set-up writes to.
    filled: float
    #: What its set-up needs to reserve.
    reserved: float
    #: What must be left for its use.
    following: float
    #: What it reserves if nothing stops it.
    first_request: float = 0
    #: What lets it finish without moving its factors.
    ample: float = 0

    def fits(self) -> bool:
        """Tell whether there is room to set the solver up and use it."""
        return self.filled < _SMALL or _memory.shortage(*self._totals()) is None

    def require(self, work: str, advice: str) -> None:
        """Refuse a solver for which there is no room."""
        if self.filled >= _SMALL:
            _memory.require(work, *self._totals(), advice=advice)

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Keep SuperLU from reserving what later steps need, where a cap counts reserved memory.

        All that it does not need is reserved meanwhile, and never filled.
        """
        held = []
        rooms = _memory.rooms() if self.filled >= _SMALL else []
        free = min((room.free for room in rooms if room.counts_reserved), default=math.inf)
        # A decomposition keeps up to three factorizations, and needs room beside them.
        if free < 4 * max(self.first_request, self.ample):
            # BLAS reserves its buffer on first use, and ends the process if it cannot.
            blas.dtrsv(np.eye(2), np.ones(2))
            allowed = self.ample if self.ample + self.following <= free else self.reserved
            with suppress(MemoryError):
                held.append(np.empty(int(max(free - allowed, 0)), dtype=np.uint8))
        try:
            yield
        finally:
            held.clear()

    def _totals(self) -> tuple[float, float]:
        return self.filled + self.following, self.reserved + self.following


def laplacian_factors(matrix: Sparse) -> Footprint:
    """Estimate the factors of a Laplacian on a 2D grid. In 3D they are larger."""
    n = max(matrix.shape[0], 1)
    stencil = math.sqrt(matrix.nnz / (5 * n))
    return _factors(matrix, _LAPLACIAN_FILL * stencil * n * math.log2(n))


def saddle_factors(matrix: Sparse, ndim: int) -> Footprint:
    """Estimate the factors of the saddle-point system."""
    scale, power = _SADDLE_FILL[ndim]
    return _factors(matrix, scale * matrix.shape[0] ** power)


def multigrid_levels(matrix: Sparse) -> Footprint:
    """Estimate the levels of algebraic multigrid."""
    size = _MULTIGRID * matrix.nnz
    return Footprint(size, size, _FOLLOWING * matrix.shape[0])


def _factors(matrix: Sparse, n_entries: float) -> Footprint:
    filled = _PER_FACTOR_ENTRY * n_entries
    request = first_request = _FIRST_REQUEST * matrix.nnz
    while request / 2 > filled > 0:
        request /= 2
    least, ample = (_SLACK * size + _EXTRA for size in (filled, max(request, filled)))
    # A request that only just fits leaves no room for the work arrays, and SuperLU gives up.
    reserved = least if least < request else ample
    return Footprint(filled, reserved, _FOLLOWING * matrix.shape[0], first_request, ample)
