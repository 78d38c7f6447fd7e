"""Deciding which gene-space layers to write."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
from anndata import AnnData

from scvhodge._checks import check_choice
from scvhodge._errors import InputError
from scvhodge._inputs.expression import no_expression
from scvhodge._matrices.averages import Matrix
from scvhodge._results.budget import affordable
from scvhodge._types import COMPONENTS, FIELDS, REMAINDERS, Space

LayerChoice: TypeAlias = Literal["auto"] | bool | Sequence[str]


def choose_layers(
    adata: AnnData, layers: LayerChoice, expression: Matrix | None, space: Space, set_aside: int
) -> list[str]:
    """Return the names of the fields that get a layer. A copy will take `set_aside` bytes."""
    automatic = isinstance(layers, str) and layers == "auto"
    if automatic or isinstance(layers, bool | np.bool_):
        names = list(COMPONENTS) if layers else []
    else:
        names = list(layers) if np.iterable(layers) and not isinstance(layers, str) else [layers]
        for name in names:
            check_choice("name in `layers`", name, [*FIELDS, *REMAINDERS])
            if name in REMAINDERS and space != "expression":
                raise InputError(
                    f"The layer {name!r} is what is left of the velocity, but in the embedding's "
                    'space the layers are not in its unit. Pass `space="expression"`.'
                )
        names = list(dict.fromkeys(names))
    if expression is None:
        if names and not automatic:
            raise no_expression(adata, "Layers need", "Name it as `xkey`, or pass `layers=False`.")
        return []
    return affordable(names, expression, automatic=automatic, set_aside=set_aside)
