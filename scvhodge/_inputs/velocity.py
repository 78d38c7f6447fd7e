"""Finding the velocity layer, its expression and its genes, for expression space."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from anndata import AnnData

from scvhodge._errors import InputError, MissingKeyError
from scvhodge._flow.states import Layers, finite_genes
from scvhodge._inputs import dynamo
from scvhodge._inputs.alternatives import other_velocities
from scvhodge._inputs.expression import expression_name, matrix_named, raw_advice
from scvhodge._inputs.subsets import read_mask
from scvhodge._report import logger, warn
from scvhodge._types import Bools, Ints


@dataclass(frozen=True, eq=False)
class Velocity:
    """The layers that a decomposition in expression space reads, and their names."""

    layers: Layers
    velocity_name: str
    expression_name: str

    def gene_mask(self) -> Bools:
        """Mark the genes that count, among all."""
        return np.isin(np.arange(self.layers.velocity.shape[1]), self.layers.genes)


def velocity_layer_name(adata: AnnData, vkey: str) -> str | None:
    """Return the name of the velocity's layer, which dynamo ends with ``_S``, if there is one."""
    return next((name for name in (vkey, f"{vkey}_S") if name in adata.layers), None)


def gene_column(adata: AnnData, layer: str) -> str | None:
    """Return the column of `var` in which scVelo or dynamo marks a velocity's well fitted genes."""
    scvelos = [f"{name}_genes" for name in (layer, layer.removesuffix("_S"))]
    columns = [*scvelos, *dynamo.gene_columns(adata, layer)]
    return next((name for name in columns if name in adata.var.columns), None)


def find_velocity(
    adata: AnnData, vkey: str, xkey: str | None, mask_var: Any, sample: Ints, n_least: int
) -> Velocity:
    """Find the layers and at least `n_least` genes, judging from a `sample` which are finite."""
    name = velocity_layer_name(adata, vkey)
    if name is None:
        present = ", ".join(repr(key) for key in adata.layers if key is not None) or "nothing"
        raise MissingKeyError(
            f"Expression space needs the velocity in `layers[{vkey!r}]`, and `layers` has "
            f"{present}. Run `scvelo.tl.velocity` first, or pass the layer's name as `vkey`."
            + other_velocities(adata, vkey)
        )
    states_name = expression_name(adata, xkey)
    if states_name is None:
        raise MissingKeyError(
            "Expression space needs expression, and there is none in `Ms`, `M_s`, `spliced` or "
            "`X`. Run `scvelo.pp.moments` first, or name a layer with `xkey`." + raw_advice(adata)
        )
    if xkey is None and states_name in ("X", "raw") and "log1p" in adata.uns:
        warn(
            f"The only expression is `{states_name}`, which holds logarithms, while a velocity is "
            "usually a rate of counts. Lengths and layers are then wrong. Run `scvelo.pp.moments` "
            f"first, or pass `xkey={states_name!r}` if the velocity is on that scale."
        )
    velocity, expression = matrix_named(adata, name), matrix_named(adata, states_name)
    wanted, source = _wanted_genes(adata, vkey, mask_var)
    genes = np.flatnonzero(
        wanted & finite_genes(velocity, sample) & finite_genes(expression, sample)
    )
    if len(genes) < n_least:
        raise InputError(
            f"Of the {wanted.sum()} genes in {source}, {len(genes)} have a finite velocity and "
            f"expression, and at least {n_least} are needed. Run `scvelo.tl.velocity` again, "
            "or pick more genes with `mask_var`."
        )
    logger.info("Using %d genes of `layers[%r]`, against %r.", len(genes), name, states_name)
    return Velocity(Layers(expression, velocity, genes), name, states_name)


def _wanted_genes(adata: AnnData, vkey: str, mask_var: Any) -> tuple[Bools, str]:
    """Return the genes that were asked for, and a description of who asked."""
    if mask_var is None and f"{vkey}_genes" in adata.var.columns:
        mask_var = f"{vkey}_genes"
    source = f"`var[{mask_var!r}]`" if isinstance(mask_var, str) else "`mask_var`"
    return read_mask(adata, "var", mask_var), "`adata`" if mask_var is None else source
