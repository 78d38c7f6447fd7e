"""Reading the input and fitting the flow in expression space."""

from dataclasses import replace
from typing import Any

import numpy as np
from anndata import AnnData

from scvhodge._decomposition.captured import captured_share
from scvhodge._decomposition.spaces import Request, Solved
from scvhodge._flow.fit import fit_states
from scvhodge._flow.metric import HALVING_OVERLAP
from scvhodge._flow.settings import Settings
from scvhodge._flow.states import SAMPLE, Reading, read_states
from scvhodge._flow.transforms import Transform
from scvhodge._genes.jacobian import Jacobian
from scvhodge._genes.rates import rate_layers
from scvhodge._inputs.embedded.embedding import find_coordinates
from scvhodge._inputs.fingerprint import Cells
from scvhodge._inputs.usable import at_rest, in_range, moving_cells, placed_cells
from scvhodge._inputs.velocity import Velocity, find_velocity
from scvhodge._matrices.averages import Matrix
from scvhodge._report import warn
from scvhodge._results.record import cells_source, expression_source
from scvhodge._schema import keys
from scvhodge._types import Bools, Floats

#: Folds are reported once this share of the cells lies where they halve the weight.
_FOLDED_SHARE = 0.1
#: With less of the velocity than this along the embedding, the result says little of it.
_LEAST_CAPTURED = 0.05


def in_expression(
    adata: AnnData, request: Request, settings: Settings, mask_var: Any, transform: Transform
) -> Solved:
    """Decompose the velocity layer, with lengths measured in expression."""
    coordinates = find_coordinates(adata, request.basis, request.dims)
    placed = placed_cells(coordinates.points, coordinates.points_key, request.selected)
    candidates = Cells(coordinates.points, placed)
    sample = candidates.sample(SAMPLE)
    n_dims = len(coordinates.dims)
    velocity = find_velocity(
        adata, request.vkey, request.expression, mask_var, transform, sample, n_dims
    )
    matrices = replace(velocity.layers, effects=request.batch_effects(candidates))
    reading = read_states(matrices, velocity.use_roots, sample)
    usable, unfitted = _complete_cells(velocity, reading, placed)

    fit, surface, overlap = fit_states(coordinates.only(usable), reading.states, settings)
    flow, inside = fit.flow, fit.inside
    assert flow.geometry is not None
    cells = Cells(coordinates.points, inside)
    captured = captured_share(surface, reading.states, cells.sample(SAMPLE))
    _warn_of_picture(overlap[inside], captured, n_dims, has_batches=request.batches is not None)

    def layers(jacobian: Jacobian, fields: dict[str, Floats], names: list[str]) -> list[Matrix]:
        return rate_layers(matrices, velocity.use_roots, velocity.is_zero, jacobian, fields, names)

    arrows = np.where(inside[:, None], surface.arrows, np.nan)
    return Solved(
        coordinates,
        usable,
        int(unfitted.sum()),
        fit,
        cells_source(coordinates, cells, request.batches) | expression_source(velocity, cells),
        layers,
        params={"transform": "sqrt" if velocity.use_roots else "none"},
        uns={"captured": captured},
        obs={
            "distortion": fit.sampler @ flow.geometry.distortion(flow.support),
            "overlap": overlap,
        },
        var={"genes": velocity.gene_mask()},
        obsm={keys.on_basis("velocity", coordinates.basis): arrows},
    )


def _complete_cells(velocity: Velocity, reading: Reading, placed: Bools) -> tuple[Bools, Bools]:
    """Mark the cells that have most genes and a finite state, and those with no fitted velocity."""
    n_genes, states = len(velocity.layers.genes), reading.states
    usable = placed & (2 * reading.n_missing < n_genes)
    usable &= in_range(states.positions)
    unfitted = usable & at_rest(states.velocities)
    where = f"layers[{velocity.velocity_name!r}]"
    usable = moving_cells(states.velocities, where, usable & ~unfitted)
    if n_gaps := np.count_nonzero(reading.n_missing[usable]):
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
