"""Reading the input and fitting the flow in expression space."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from anndata import AnnData

from scvhodge._arrays import safe_divide
from scvhodge._decomposition.spaces import Request, Solved
from scvhodge._flow.fit import fit_states
from scvhodge._flow.metric import HALVING_OVERLAP
from scvhodge._flow.settings import Settings
from scvhodge._flow.states import SAMPLE, Layers, read_states
from scvhodge._flow.surface import States, Surface
from scvhodge._flow.transforms import Transform
from scvhodge._genes.jacobian import Jacobian, gene_layers
from scvhodge._inputs import changes
from scvhodge._inputs.embedded.embedding import find_coordinates
from scvhodge._inputs.expression import expression_name
from scvhodge._inputs.fingerprint import Cells
from scvhodge._inputs.usable import at_rest, in_range, moving_cells, placed_cells
from scvhodge._inputs.velocity import find_velocity, velocity_layer_name
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.axes import centred, squared_distances
from scvhodge._matrices.blocks import CACHE_ENTRIES, slices
from scvhodge._report import warn
from scvhodge._schema import keys
from scvhodge._types import REMAINDERS, Bools, Floats, Ints

#: Folds are reported once this share of the cells lies where they halve the weight.
_FOLDED_SHARE = 0.1
#: With less of the velocity than this along the embedding, the result says little of it.
_LEAST_CAPTURED = 0.05
#: The sampled cells whose velocities are averaged, as the nearest in state: 1% of the sample.
_NEIGHBOURS = 15
#: The whole energy counts as at least this many of its standard errors. Otherwise a velocity that
#: is all noise would give a ratio of two chance values.
_LEAST_SIGNAL = 3


def in_expression(
    adata: AnnData, request: Request, settings: Settings, mask_var: Any, transform: Transform
) -> Solved:
    """Decompose the velocity layer, with lengths measured in expression."""
    coordinates = find_coordinates(adata, request.basis, request.dims)
    placed = placed_cells(coordinates.points, coordinates.points_key, request.selected)
    candidates = Cells(coordinates.points, placed)
    sample = candidates.sample(SAMPLE)
    n_dims = len(coordinates.dims)
    layers, is_zero = find_velocity(
        adata, request.vkey, request.xkey, request.expression, mask_var, transform, sample, n_dims
    )
    source = {
        "velocity_layer": velocity_layer_name(adata, request.vkey),
        "expression_layer": expression_name(adata, request.xkey),
    }
    layers = replace(layers, effects=request.batch_effects(candidates))
    states, n_missing = read_states(layers, sample)
    where = f"layers[{source['velocity_layer']!r}]"
    usable, unfitted = _complete_cells(states, n_missing, len(layers.genes), placed, where)

    fit, surface, overlap = fit_states(coordinates.only(usable), states, settings)
    flow, inside = fit.flow, fit.inside
    assert flow.geometry is not None
    cells = Cells(coordinates.points, inside)
    captured = _captured_share(surface, states, cells.sample(SAMPLE))
    _warn_of_picture(overlap[inside], captured, n_dims, has_batches=request.batches is not None)

    arrows = np.where(inside[:, None], surface.arrows, np.nan)
    return Solved(
        coordinates,
        usable,
        int(unfitted.sum()),
        fit,
        cells,
        source | changes.describe_layers(layers, cells),
        partial(_rate_layers, layers, is_zero),
        params={"transform": "sqrt" if layers.use_roots else "none"},
        uns={"captured": captured},
        obs={
            "distortion": fit.sampler @ flow.geometry.distortion(flow.support),
            "overlap": overlap,
        },
        var={"genes": np.isin(np.arange(adata.n_vars), layers.genes)},
        obsm={keys.on_basis("velocity", coordinates.basis): arrows},
    )


def _rate_layers(
    layers: Layers, is_zero: Bools, jacobian: Jacobian, fields: dict[str, Floats], names: list[str]
) -> list[Matrix]:
    """Return each named field for all genes, or for a remainder, the velocity less its field.

    A gene whose velocity `is_zero` throughout was never fitted, so nothing is taken from it.
    """
    vectors = [fields[REMAINDERS.get(name, name)] for name in names]
    rates = gene_layers(layers.expression, layers.effects, layers.use_roots, jacobian, vectors)
    for number in np.flatnonzero(np.isin(names, list(REMAINDERS))):
        rates[number] = blocks.revise(rates[number], _remainder, layers.velocity)
        if is_zero.any():
            rates[number] *= ~is_zero
    return rates


def _remainder(rates: Floats, velocity: Matrix) -> Floats:
    return np.asarray(blocks.real_block(velocity) - rates, dtype=np.float32)


def _complete_cells(
    states: States, n_missing: Ints, n_genes: int, placed: Bools, where: str
) -> tuple[Bools, Bools]:
    """Mark the cells that have most genes and a finite state, and those with no fitted velocity."""
    usable = placed & (2 * n_missing < n_genes)
    usable &= in_range(states.positions)
    unfitted = usable & at_rest(states.velocities)
    usable = moving_cells(states.velocities, where, usable & ~unfitted)
    if n_gaps := np.count_nonzero(n_missing[usable]):
        warn(
            f"{n_gaps} cells have a NaN or infinite velocity or expression in some of the "
            f"{n_genes} genes. Such a velocity counts as zero, and such an expression as the "
            "gene's mean. `mask_var` leaves genes out."
        )
    return usable, unfitted


def _warn_of_picture(overlap: Floats, captured: float, n_dims: int, *, has_batches: bool) -> None:
    other = "a UMAP or t-SNE made from the neighbour graph"
    remedy = f"Use {other}" if n_dims == 3 else f"Use a 3D embedding, or {other}"
    batches = (
        "Batches that the embedding overlays look the same: if there are any, pass `batch_key`."
    )
    if has_batches:
        batches = "Batch effects that differ between cell types look the same, and are not removed."
    if (folded := np.mean(overlap > HALVING_OVERLAP)) >= _FOLDED_SHARE:
        warn(
            f"The embedding folds distinct states on top of each other for {folded:.0%} of the "
            "cells. Those places were weighed down, and the result is unreliable there; "
            f"`scvhodge.pl.distortion` shows this overlap. {remedy}, as `basis`, or decompose "
            f"one lineage at a time with `mask_obs`. {batches} So does a cycle that is drawn flat, "
            "which `scvhodge.tl.cycles` finds regardless."
        )
    if captured < _LEAST_CAPTURED:
        warn(
            f"Only {captured:.1%} of the velocity runs along the embedding, so the components say "
            "little of it. Check that `vkey` and `xkey` belong together, or try another `basis`."
        )


def _captured_share(surface: Surface, states: States, sample: Ints) -> float:
    """Return the share of the velocity's energy that lies along the surface, in a sample of cells.

    Noise would swamp a plain ratio of squares, so two kinds are left out. Velocity off the
    principal axes points where no cells are, and cannot be motion between their states. And each
    energy is a product of a cell's velocity with its neighbours', in which noise cancels.
    """
    own = states.of(sample)
    shared = _neighbours_velocities(own)
    along = np.einsum("na,nak,nk->", surface.arrows[sample], surface.jacobian(sample), shared)
    products = np.einsum("nk,nk->n", own.velocities, shared)
    whole = max(products.sum(), _LEAST_SIGNAL * products.std() * np.sqrt(len(sample)))
    return float(np.clip(safe_divide(along, whole), 0, 1))


def _neighbours_velocities(states: States) -> Floats:
    """Average over each cell's nearest others. With so many axes, trying all beats a tree."""
    points, n = centred(states.positions.astype(float)), len(states.positions)
    means, last = np.empty(points.shape), min(_NEIGHBOURS, n - 1)
    for cells in slices(n, n, CACHE_ENTRIES):
        distances = squared_distances(points[cells], points)
        np.fill_diagonal(distances[:, cells], np.inf)
        means[cells] = states.velocities[np.argpartition(distances, last)[:, :last]].mean(axis=1)
    return means
