"""The energy shares of a stored result."""

import numpy as np
import pandas as pd
from scipy import sparse

from scvhodge._arrays import safe_divide
from scvhodge._flow.scale import subsample
from scvhodge._inputs.annotations.labels import labels
from scvhodge._report import warn
from scvhodge._results.result import Result
from scvhodge._types import SHARES, SUMS, Floats, Ints

#: The cells on which overlap is judged.
_SAMPLE = 50_000
#: Two groups overlap if the cosine between their densities is above this. It is 1 for conditions
#: with the same cells, and up to 0.7 for successive cell types, as in the pancreas.
_SAME_PLACE = 0.8
#: All groups overlap if the share of neighbours from one group is less than this far from chance
#: to 1. `test_groups.py` holds that even small clusters, with long borders, are above it.
_SEPARATION = 0.5
#: The pairs of neighbours that a judgement needs; their count is then good to about 20%.
_LEAST_PAIRS = 50


def energy_table(result: Result, groupby: str | None) -> pd.DataFrame:
    """Return the energy shares of the whole domain, or of each group's cells."""
    flow = result.flow
    if groupby is None:
        return pd.DataFrame({name: [flow.share(name)] for name in SHARES}, index=["all"])
    groups = labels(result.adata, groupby, "groupby")[result.inside].remove_unused_categories()
    overlapping = _overlapping_groups(result.points[result.inside], groups.codes, flow.bandwidth)
    if len(overlapping):
        names = ", ".join(repr(name) for name in groups.categories[overlapping[:4]])
        warn(
            f"Groups of {groupby!r} overlap in the embedding, among them {names}. Their shares are "
            "read from one field, pooled over all cells, so they tell where a group lies and not "
            "how its own cells move. `scvhodge.tl.compare` fits a field to each group."
        )
    arrows = {name: result.sampler @ flow.field(name) for name in SHARES}
    squares = {name: flow.dot(a, a, result.sampler) for name, a in arrows.items()}
    table = pd.DataFrame(squares).groupby(groups, observed=True).sum()
    # Components are orthogonal over the domain, not over a group, where the parts of a sum can
    # largely cancel. So the two sums are weighed first, and each is then divided among its parts.
    sums = ["gradient", "rotation"]
    table[sums] = table[sums].div(table[sums].sum(axis=1), axis=0)
    for name in sums:
        parts = table[list(SUMS[name])]
        table[list(parts)] = parts.mul(safe_divide(table[name], parts.sum(axis=1)), axis=0)
    return table.set_axis(pd.Index(list(table.index), name=groupby))


def _overlapping_groups(points: Floats, codes: Ints, bandwidth: float) -> Ints:
    """Return the groups that share their place with others.

    Cells are neighbours if they lie in one box, half a bandwidth wide.
    """
    cells = subsample(np.flatnonzero(codes >= 0), _SAMPLE)
    if not len(cells):
        return cells
    corners = ((points[cells] - points[cells].min(axis=0)) // (bandwidth / 2)).astype(int)
    places = np.ravel_multi_index(tuple(corners.T), corners.max(axis=0) + 1)
    boxes = np.unique(places, return_inverse=True)[1]
    counts = sparse.csr_array((np.ones(len(cells)), (codes[cells], boxes)))
    sizes, pairs = counts.sum(axis=1), sparse.coo_array(counts @ counts.T)
    own, n_pairs = pairs.diagonal() - sizes, pairs.sum() - len(cells)

    chance = np.sum((sizes / len(cells)) ** 2)
    least_own = n_pairs * (chance + _SEPARATION * (1 - chance))
    if n_pairs >= _LEAST_PAIRS and chance < 1 and own.sum() < least_own:
        return np.flatnonzero(sizes)
    first, second = pairs.row, pairs.col
    shared = (first != second) & (pairs.data >= _LEAST_PAIRS)
    shared &= pairs.data > _SAME_PLACE * np.sqrt(own[first] * own[second])
    return np.unique(first[shared])
