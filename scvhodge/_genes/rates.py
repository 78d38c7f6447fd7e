"""Layers in the velocity's own unit, from a decomposition in expression space."""

import numpy as np

from scvhodge._flow.states import Layers
from scvhodge._flow.transforms import roots, shifted_roots
from scvhodge._genes.jacobian import Jacobian, gene_layers
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._types import REMAINDERS, Bools, Floats


def rate_layers(
    layers: Layers,
    use_roots: bool,
    is_zero: Bools,
    jacobian: Jacobian,
    fields: dict[str, Floats],
    names: list[str],
) -> list[Matrix]:
    """Return each named field for all genes, or for a remainder, the velocity less its field.

    A gene whose velocity `is_zero` throughout was never fitted, so nothing is taken from it.
    """
    vectors = [fields[REMAINDERS.get(name, name)] for name in names]
    scale = shifted_roots if use_roots else None
    expression, results = layers.corrected()[0], []
    for name, layer in zip(names, gene_layers(expression, jacobian, vectors, scale), strict=True):
        if use_roots:
            layer = blocks.revise(layer, _in_counts, expression)
        if layers.effects is not None:
            layer = layers.effects.restored_to_rates(layer)
        if name in REMAINDERS:
            layer = blocks.revise(layer, _remainder, layers.velocity)
            if is_zero.any():
                layer *= ~is_zero
        results.append(layer)
    return results


def _in_counts(rates: Floats, expression: Matrix) -> Floats:
    """Undo the roots by the chain rule. Where expression is unknown, the rate is zero."""
    factors = 2 * roots(blocks.real_block(expression))
    factors[~np.isfinite(factors)] = 0
    return np.asarray(rates * factors, dtype=np.float32)


def _remainder(rates: Floats, velocity: Matrix) -> Floats:
    return np.asarray(blocks.real_block(velocity) - rates, dtype=np.float32)
