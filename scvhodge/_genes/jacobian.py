"""Gene space: the rate at which smoothed expression changes along a component.

That rate is the Jacobian of expression with respect to the embedding, times the component's vector.
"""

from functools import partial

import numpy as np

from scvhodge._arrays import zero_if_unknown
from scvhodge._flow import surface
from scvhodge._flow.flow import Flow
from scvhodge._flow.lattice import Lattice
from scvhodge._flow.transforms import roots, shifted_roots
from scvhodge._matrices import blocks, gene_averages
from scvhodge._matrices.averages import Averages, Matrix
from scvhodge._matrices.batch_effects import BatchEffects
from scvhodge._types import Bools, Floats, Sparse


class Jacobian(Lattice):
    """Local linear regression of any gene on the embedding, for the cells marked `inside`."""

    def __init__(self, flow: Flow, points: Floats, inside: Bools) -> None:
        # In expression space a component must go back to genes by the slopes that it came by.
        step = flow.bandwidth * (1 if flow.geometry is None else surface.STEP)
        super().__init__(flow.grid, len(flow.piece), step, points, inside)


def gene_layers(
    expression: Matrix,
    effects: BatchEffects | None,
    use_roots: bool,
    jacobian: Jacobian,
    fields: list[Floats],
) -> list[Matrix]:
    """Return each field, given as vectors at the cells, as rates in each batch's own unit."""
    if effects is not None:
        expression = effects.removed(expression)
    spread = [jacobian.along(vectors).astype(np.float32) for vectors in fields]
    slopes, scale = partial(_slopes, jacobian.slopes), shifted_roots if use_roots else None
    layers = gene_averages.per_cell(expression, jacobian.binning, slopes, spread, scale)
    if use_roots:
        layers = [blocks.revise(layer, _in_counts, expression) for layer in layers]
    return layers if effects is None else [effects.restored_to_rates(layer) for layer in layers]


def _in_counts(rates: Floats, expression: Matrix) -> Floats:
    """Undo the roots by the chain rule. Where expression is unknown, the rate is zero."""
    factors = zero_if_unknown(2 * roots(blocks.real_block(expression)))
    return np.asarray(rates * factors, dtype=np.float32)


def _slopes(slopes: Sparse, averages: Averages) -> Floats:
    return np.asarray(slopes @ averages.means, dtype=np.float32)
