"""Reading the input and fitting the flow in expression space."""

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
from scvhodge._inputs.embedding import find_coordinates
from scvhodge._inputs.fingerprint import sample_cells
from scvhodge._inputs.usable import in_range, moving_cells, placed_cells
from scvhodge._inputs.velocity import Velocity, find_velocity
from scvhodge._matrices.averages import Matrix
from scvhodge._report import warn
from scvhodge._results import keys
from scvhodge._results.record import expression_source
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
    sample = sample_cells(coordinates.points, placed, SAMPLE)
    n_dims = len(coordinates.dims)
    velocity = find_velocity(adata, request.vkey, request.xkey, mask_var, sample, n_dims)
    reading = read_states(velocity.layers, transform, sample, placed)
    usable = _complete_cells(velocity, reading, placed)

    fit, surface, overlap = fit_states(coordinates.only(usable), reading.states, settings)
    flow, inside = fit.flow, fit.inside
    assert flow.geometry is not None
    captured = captured_share(
        surface, reading.states, sample_cells(coordinates.points, inside, SAMPLE)
    )
    _warn_of_picture(overlap[inside], captured, n_dims)

    def layers(jacobian: Jacobian, fields: dict[str, Floats], names: list[str]) -> list[Matrix]:
        return rate_layers(matrices, use_roots, jacobian, fields, names)

    matrices, use_roots = velocity.layers, reading.use_roots
    arrows = np.where(inside[:, None], surface.arrows, np.nan)
    return Solved(
        coordinates,
        usable,
        fit,
        expression_source(coordinates, velocity, inside),
        layers,
        params={"transform": "sqrt" if use_roots else "none"},
        uns={"captured": captured},
        obs={
            "distortion": fit.sampler @ flow.geometry.distortion(flow.support),
            "overlap": overlap,
        },
        var={"genes": velocity.gene_mask()},
        obsm={keys.on_basis("velocity", coordinates.basis): arrows},
    )


def _complete_cells(velocity: Velocity, reading: Reading, placed: Bools) -> Bools:
    """Mark the cells that have most genes and a finite state, and tell of gaps in the others."""
    n_genes, states = len(velocity.layers.genes), reading.states
    usable = placed & (2 * reading.n_missing < n_genes)
    usable &= in_range(states.positions)
    usable = moving_cells(states.velocities, f"layers[{velocity.velocity_name!r}]", usable)
    if n_gaps := np.count_nonzero(reading.n_missing[usable]):
        warn(
            f"{n_gaps} cells have a NaN or infinite velocity or expression in some of the "
            f"{n_genes} genes. Such a velocity counts as zero, and such an expression as the "
            "gene's mean. `mask_var` leaves genes out."
        )
    return usable


def _warn_of_picture(overlap: Floats, captured: float, n_dims: int) -> None:
    other = "a UMAP or t-SNE made from the neighbour graph"
    remedy = f"Use {other}" if n_dims == 3 else f"Use a 3D embedding, or {other}"
    if (folded := np.mean(overlap > HALVING_OVERLAP)) >= _FOLDED_SHARE:
        warn(
            f"The embedding folds distinct states on top of each other for {folded:.0%} of the "
            "cells. Those places were weighed down, and the result is unreliable there; "
            f"`scvhodge.pl.distortion` shows this overlap. {remedy}, as `basis`, or decompose "
            "one lineage at a time with `mask_obs`."
        )
    if captured < _LEAST_CAPTURED:
        warn(
            f"Only {captured:.1%} of the velocity runs along the embedding, so the components say "
            "little of it. Check that `vkey` and `xkey` belong together, or try another `basis`."
        )
