"""Deciding which gene-space layers to write."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from scvhodge._checks import check_choice
from scvhodge._errors import InputError, MissingKeyError
from scvhodge._matrices.averages import Matrix
from scvhodge._results.budget import affordable
from scvhodge._types import COMPONENTS, FIELDS, REMAINDERS, Space

LayerChoice: TypeAlias = Literal["auto"] | bool | Sequence[str]


def choose_layers(
    layers: LayerChoice, expression: Matrix | None, space: Space, advice: str, set_aside: int
) -> list[str]:
    """Return the names of the fields that get a layer.

    `advice` says where else genes are, and `set_aside` is the memory that a copy will take.
    """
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
            raise MissingKeyError(
                "Layers need expression, and there is none in `Ms`, `M_s`, `spliced` or `X`. "
                f"Name a layer with `xkey`, or pass `layers=False`.{advice}"
            )
        return []
    return affordable(names, expression, automatic=automatic, set_aside=set_aside)
