"""What several tools, tables and plots derive from a stored result."""

import numpy as np
import pandas as pd

from scvhodge._analyses.cycles import Cycle, find_cycles
from scvhodge._analyses.phase import cycle_phase
from scvhodge._checks import check_choice
from scvhodge._errors import MissingKeyError, StaleResultError
from scvhodge._store.inputs import labels
from scvhodge._store.result import Result
from scvhodge._store.writing import from_table
from scvhodge._types import FIELDS, SHARES, SUMS, Bools, Floats, Ints, Seed
from scvhodge.dec import Domain


def detect_cycles(result: Result, rng: Seed) -> list[Cycle]:
    """Find the cycles. Their cells are numbered among those inside the domain."""
    flow, inside = result.flow, result.inside
    domain, random = Domain(flow.grid, flow.level_set), np.random.default_rng(rng)
    return find_cycles(flow, domain, result.points[inside], result.vectors[inside], random)


def assign_phases(result: Result, cycles: list[Cycle]) -> tuple[Ints, Floats]:
    """Return every cell's cycle, or -1, and its phase, or NaN."""
    codes, phase = np.full(len(result.inside), -1), np.full(len(result.inside), np.nan)
    for number, cycle in enumerate(cycles):
        cells = np.flatnonzero(result.inside)[cycle.cells]
        codes[cells], phase[cells] = number, cycle_phase(cycle.psi, cells, result.expression)
    return codes, phase


def phases(result: Result) -> tuple[Ints, Floats]:
    """Return the stored cycles and phases, or those that `tl.cycles` would store."""
    if "cycles" not in result.record:
        return assign_phases(result, detect_cycles(result, 0))
    codes = pd.to_numeric(result.obs("cycle").astype(object)).fillna(-1).to_numpy(dtype=int)
    return codes, result.obs("phase").to_numpy(dtype=float)


def main_cycle(codes: Ints, group: Bools) -> int:
    """Return the cycle that has most cells in a group, or -1 if none has any."""
    counts = np.bincount(codes[group & (codes >= 0)])
    return int(counts.argmax()) if counts.any() else -1


def is_cyclic(component: str) -> bool:
    """Tell whether a component is rotation or a part of it, and so is read along phase."""
    check_choice("component", component, FIELDS)
    return set(FIELDS[component]) <= set(SUMS["rotation"])


def energy_table(result: Result, groupby: str | None) -> pd.DataFrame:
    """Return the energy shares of the whole domain, or of each group's cells."""
    flow = result.flow
    if groupby is None:
        return pd.DataFrame({name: [flow.share(name)] for name in SHARES}, index=["all"])
    groups = labels(result.adata, groupby, "groupby")[result.inside].remove_unused_categories()
    squares = {name: ((result.sampler @ flow.field(name)) ** 2).sum(axis=1) for name in SHARES}
    table = pd.DataFrame(squares).groupby(groups, observed=True).sum()
    # Components are orthogonal over the domain, not over a group, where the parts of a sum can
    # largely cancel. So the two sums are weighed first, and each is then divided among its parts.
    sums = ["gradient", "rotation"]
    table[sums] = table[sums].div(table[sums].sum(axis=1), axis=0)
    for name in sums:
        parts = table[list(SUMS[name])]
        table[list(parts)] = parts.mul(table[name] / parts.sum(axis=1).clip(lower=1e-300), axis=0)
    return table.set_axis(pd.Index(list(table.index), name=groupby))


def gene_table(result: Result, component: str, group: str | None) -> pd.DataFrame:
    """Return a stored ranking, without the genes that `adata` no longer has."""
    check_choice("component", component, FIELDS)
    rankings = result.section("ranked_genes")
    if component not in rankings:
        raise MissingKeyError(
            f"Genes are not ranked for {component!r} yet. "
            f"Run `scvhodge.tl.rank_genes` with `component={component!r}` first."
        )
    ranking = rankings[component]
    table = from_table(ranking["overall"])
    if group is not None:
        names = [str(name) for name in np.asarray(ranking["groups"])]
        if str(group) not in names:
            raise MissingKeyError(
                f"Genes are not ranked for the group {group!r}. Use one of: "
                f"{', '.join(names) or '(none)'}; or run `scvhodge.tl.rank_genes` with `groupby`."
            )
        table = from_table(ranking[f"group_{names.index(str(group))}"])
    return table[table["names"].isin(result.adata.var_names)].reset_index(drop=True)


def ranked_cells(result: Result, component: str, group: str | None) -> Bools:
    """Mark the cells that a stored ranking was made on."""
    if group is None:
        return result.inside
    groupby = str(result.section("ranked_genes")[component]["groupby"])
    cells = result.inside & (labels(result.adata, groupby, "groupby") == str(group))
    if not cells.any():
        raise StaleResultError(
            f"`obs[{groupby!r}]` no longer has the group {group!r}. "
            "Run `scvhodge.tl.rank_genes` again."
        )
    return np.asarray(cells)
