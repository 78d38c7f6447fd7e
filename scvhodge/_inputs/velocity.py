"""Finding the velocity layer, its expression and its genes, for expression space."""

from typing import Any

import numpy as np
from anndata import AnnData

from scvhodge._errors import InputError, MissingKeyError
from scvhodge._flow.states import Layers
from scvhodge._flow.transforms import Transform, takes_roots
from scvhodge._inputs import dynamo
from scvhodge._inputs.alternatives import other_velocities
from scvhodge._inputs.annotations.subsets import read_mask
from scvhodge._inputs.expression import expression_name, matrix_named, no_expression
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._report import logger, warn
from scvhodge._types import Bools, Floats, Ints


def velocity_layer_name(adata: AnnData, vkey: str) -> str | None:
    """Return the name of the velocity's layer, which dynamo ends with ``_S``, if there is one."""
    return next((name for name in (vkey, f"{vkey}_S") if name in adata.layers), None)


def paired_expression(adata: AnnData, vkey: str) -> str | None:
    """Return the layer that one of dynamo's velocities is the rate of, if it is there."""
    names = dynamo.EXPRESSION.get(velocity_layer_name(adata, vkey) or "", ())
    return next((name for name in names if name in adata.layers), None)


def gene_column(adata: AnnData, layer: str) -> str | None:
    """Return the column of `var` in which scVelo or dynamo marks a velocity's well fitted genes."""
    scvelos = [f"{name}_genes" for name in (layer, layer.removesuffix("_S"))]
    columns = [*scvelos, *(dynamo.GENE_COLUMNS if layer in dynamo.EXPRESSION else ())]
    return next((name for name in columns if name in adata.var.columns), None)


def find_velocity(
    adata: AnnData,
    vkey: str,
    xkey: str | None,
    expression: Matrix | None,
    mask_var: Any,
    transform: Transform,
    sample: Ints,
    n_least: int,
) -> tuple[Layers, Bools]:
    """Find the layers and at least `n_least` genes, judging genes and scale from a `sample`.

    Also mark the genes whose velocity is zero throughout.
    """
    name = velocity_layer_name(adata, vkey)
    if name is None:
        present = ", ".join(repr(key) for key in adata.layers if key is not None) or "nothing"
        raise MissingKeyError(
            f"Expression space needs the velocity in `layers[{vkey!r}]`, and `layers` has "
            f"{present}. Run `scvelo.tl.velocity` first, or pass the layer's name as `vkey`."
            + other_velocities(adata, vkey)
        )
    if expression is None:
        remedy = "Run `scvelo.pp.moments` first, or name a layer with `xkey`."
        raise no_expression(adata, "Expression space needs", remedy)
    x_name = expression_name(adata, xkey)
    if xkey is None and x_name in ("X", "raw") and "log1p" in adata.uns:
        warn(
            f"The only expression is `{x_name}`, which holds logarithms, while a "
            "velocity is usually a rate of counts. Lengths and layers are then wrong. Run "
            f"`scvelo.pp.moments` first, or pass `xkey={x_name!r}` if the velocity is on "
            "that scale."
        )
    velocity, cells = matrix_named(adata, name), np.sort(sample)
    rates, values = (blocks.read_cells(m, cells) for m in (velocity, expression))
    column = gene_column(adata, name) if mask_var is None else mask_var
    wanted = read_mask(adata, "var", column)
    # dynamo leaves zeros for the genes that it has not fitted, where scVelo leaves NaN.
    is_zero = ~((rates > 0) | (rates < 0)).any(axis=0) & (rates == 0).any(axis=0)
    genes = np.flatnonzero(wanted & ~is_zero & _mostly_finite(rates) & _mostly_finite(values))
    if len(genes) < n_least:
        source = f"`var[{column!r}]`" if isinstance(column, str) else "`mask_var`"
        raise InputError(
            f"Of the {wanted.sum()} genes in {'`adata`' if column is None else source}, "
            f"{len(genes)} have a finite expression and a finite velocity that is not all zero, "
            f"and at least {n_least} are needed. Run `scvelo.tl.velocity` again, "
            "or pick more genes with `mask_var`."
        )
    logger.info("Using %d genes of `layers[%r]`, against %r.", len(genes), name, x_name)
    use_roots = takes_roots(transform, blocks.real_block(values, genes))
    return Layers(expression, velocity, genes, use_roots), is_zero


def _mostly_finite(values: Floats) -> Bools:
    """Mark the genes that are finite in most of the cells that have any finite gene."""
    finite = np.isfinite(values)
    return np.asarray(2 * finite.sum(axis=0) > finite.any(axis=1).sum())


def unfitted_cells(adata: AnnData, vkey: str, candidates: Bools) -> Bools:
    """Mark those of some cells whose velocity layer has nothing but zeros, or NaN."""
    name, cells = velocity_layer_name(adata, vkey), np.flatnonzero(candidates)
    unfitted = np.zeros(adata.n_obs, dtype=bool)
    if name is not None and len(cells) and adata.n_vars:
        rows = blocks.in_memory(matrix_named(adata, name), cells)
        for part, moves in blocks.map_cells(_moves, [rows]):
            unfitted[cells[part]] = ~moves
    return unfitted


def _moves(rates: Matrix) -> Bools:
    return np.asarray((np.abs(blocks.real_block(rates)) > 0).any(axis=1))
