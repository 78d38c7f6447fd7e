"""Reading which condition and sample each cell belongs to."""

from dataclasses import dataclass

import numpy as np
from anndata import AnnData

from scvhodge._errors import InputError
from scvhodge._flow.scale import MIN_CELLS
from scvhodge._report import warn
from scvhodge._store.inputs import labels
from scvhodge._types import Bools, Ints


@dataclass(frozen=True, eq=False)
class Design:
    """The labelled cells, by position, with their condition's and sample's numbers."""

    cells: Ints
    names: list[str]
    condition: Ints
    sample: Ints | None


def read_design(adata: AnnData, groupby: str, sample_key: str | None, inside: Bools) -> Design:
    """Read and check the labels of the cells inside the domain."""
    conditions = labels(adata, groupby, "groupby")
    samples = None if sample_key is None else labels(adata, sample_key, "sample_key")
    labelled = ~conditions.isna() if samples is None else ~(conditions.isna() | samples.isna())
    cells = np.flatnonzero(inside & labelled)
    if missing := np.count_nonzero(inside & ~labelled):
        columns = " or ".join(repr(name) for name in (groupby, sample_key) if name)
        warn(f"{missing} cells have a missing label in {columns}, and were left out.")

    conditions = conditions[cells].remove_unused_categories()
    names, codes = list(conditions.categories), conditions.codes.astype(int)
    if len(names) < 2:
        raise InputError(
            f"`obs[{groupby!r}]` has {len(names)} condition among the cells in the domain, "
            "and a comparison needs at least two. Choose another `groupby`."
        )
    counts = np.bincount(codes)
    if counts.min() < MIN_CELLS:
        raise InputError(
            f"The condition {names[counts.argmin()]!r} has too few cells: {counts.min()}, where at "
            f"least {MIN_CELLS} are needed. Merge it with another, or leave it out."
        )
    if samples is None:
        return Design(cells, names, codes, None)
    sample = samples.codes[cells].astype(int)
    pairs = np.unique([sample, codes], axis=1)
    if len(split := np.flatnonzero(np.bincount(pairs[0]) > 1)):
        where = " and ".join(repr(names[c]) for c in pairs[1, pairs[0] == split[0]])
        raise InputError(
            f"The sample {samples.categories[split[0]]!r} is in more than one condition: {where}. "
            "Whole samples are permuted, so each must lie in one. If the name is reused for "
            "independent samples, make it unique; paired designs are not supported."
        )
    return Design(cells, names, codes, sample)
