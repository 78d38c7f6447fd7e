"""Deciding which gene-space layers to write, before any memory is taken."""

import os
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from scvhodge._checks import check_choice
from scvhodge._errors import InputError, MissingKeyError
from scvhodge._genes.averages import Matrix
from scvhodge._genes.lazy import is_lazy
from scvhodge._report import warn
from scvhodge._types import COMPONENTS, FIELDS

Layers: TypeAlias = Literal["auto"] | bool | Sequence[str]

_GIB = 2**30
#: The most that `layers="auto"` writes, and the most that is written on request, in bytes.
AUTO_BUDGET, MAX_BYTES = 4 * _GIB, 256 * _GIB


def choose_layers(layers: Layers, expression: Matrix | None) -> list[str]:
    """Return the names of the fields that get a layer."""
    automatic = isinstance(layers, str) and layers == "auto"
    if automatic or isinstance(layers, bool | np.bool_):
        names = list(COMPONENTS) if layers else []
    else:
        names = list(layers) if np.iterable(layers) and not isinstance(layers, str) else [layers]
        for name in names:
            check_choice("name in `layers`", name, FIELDS)
        names = list(dict.fromkeys(names))
    if expression is None:
        if names and not automatic:
            raise MissingKeyError(
                "Layers need expression, and there is none in `Ms`, `M_s`, `spliced` or `X`. "
                "Name a layer with `xkey`, or pass `layers=False`."
            )
        return []
    needed = 4 * len(names) * expression.shape[0] * expression.shape[1]
    free = free_memory()
    limit = min(AUTO_BUDGET, free / 2) if automatic else min(MAX_BYTES, free)
    if needed <= limit or is_lazy(expression):
        return names
    sizes = f"{needed / _GIB:.1f} GiB of memory, past the limit of {limit / _GIB:.1f} GiB"
    advice = (
        "Name fewer, such as `layers=['rotation']`, keep fewer genes, or hold expression in Dask. "
        "`tl.rank_genes` needs no layers."
    )
    if not automatic:
        raise InputError(f"The layers would take {sizes}. {advice}")
    warn(f"No layers were written: they would take {sizes}. `layers=True` insists. {advice}")
    return []


def free_memory() -> float:
    """Return the machine's memory or what a cap leaves of it, in bytes; infinite if unknown."""
    try:
        import resource

        page = os.sysconf("SC_PAGE_SIZE")
        physical = page * os.sysconf("SC_PHYS_PAGES")
        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap == resource.RLIM_INFINITY:
            return physical
        with open("/proc/self/statm") as status:
            return min(physical, cap - page * int(status.read().split()[0]))
    except (ImportError, OSError, ValueError):
        return np.inf
