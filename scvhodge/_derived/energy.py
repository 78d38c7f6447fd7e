"""The energy shares of a stored result."""

import pandas as pd

from scvhodge._arrays import safe_divide
from scvhodge._store.inputs import labels
from scvhodge._store.result import Result
from scvhodge._types import SHARES, SUMS


def energy_table(result: Result, groupby: str | None) -> pd.DataFrame:
    """Return the energy shares of the whole domain, or of each group's cells."""
    flow = result.flow
    if groupby is None:
        return pd.DataFrame({name: [flow.share(name)] for name in SHARES}, index=["all"])
    groups = labels(result.adata, groupby, "groupby")[result.inside].remove_unused_categories()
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
