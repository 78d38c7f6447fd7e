"""Gene space: the rate at which smoothed expression changes along a component.

That rate is the Jacobian of expression with respect to the embedding, times the component's vector.
"""

from functools import partial

import numpy as np

from scvhodge._flow import surface
from scvhodge._flow.flow import Flow
from scvhodge._flow.lattice import Lattice
from scvhodge._matrices import gene_averages
from scvhodge._matrices.averages import Averages, Matrix
from scvhodge._types import Bools, Floats, Sparse


class Jacobian(Lattice):
    """Local linear regression of any gene on the embedding, for the cells marked `inside`."""

    def __init__(self, flow: Flow, points: Floats, inside: Bools) -> None:
        # In expression space a component must go back to genes by the slopes that it came by.
        step = flow.bandwidth * (1 if flow.geometry is None else surface.STEP)
        super().__init__(flow.grid, len(flow.piece), step, points, inside)


def gene_layers(
    expression: Matrix,
    jacobian: Jacobian,
    fields: list[Floats],
    scale: gene_averages.Scale | None = None,
) -> list[Matrix]:
    """Return each field, given as vectors at the cells, in gene space."""
    spread = [jacobian.along(vectors).astype(np.float32) for vectors in fields]
    slopes = partial(_slopes, jacobian.slopes)
    return gene_averages.per_cell(expression, jacobian.binning, slopes, spread, scale)


def _slopes(slopes: Sparse, averages: Averages) -> Floats:
    return np.asarray(slopes @ averages.means, dtype=np.float32)
