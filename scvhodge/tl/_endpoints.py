"""`tl.endpoints`."""

from collections import Counter
from itertools import count

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._checks import check_integer
from scvhodge._inputs.labels import labels
from scvhodge._lineages.endpoints import Endpoint, find_endpoints
from scvhodge._lineages.stored_endpoints import EVIDENCE, endpoints_section
from scvhodge._lineages.stored_fates import fates_fit
from scvhodge._lineages.stored_patches import cells_in_cycles, linked_patches, patch_profiles
from scvhodge._report import warn
from scvhodge._results.result import Result
from scvhodge._results.writing import Update


def endpoints(
    adata: AnnData,
    *,
    groupby: str | None = None,
    n_terminal: int | None = None,
    key: str = "hodge",
    copy: bool = False,
) -> AnnData | None:
    """Find the roots and the ends of the lineages, as small regions of cells.

    An end is a place that the gradient leads to and not on from: the tip of a branch, or a late
    state with marker genes of its own. A cycle is no end, though it may be a root. Expression and
    scanpy's neighbour graph are used if they are there. Both columns suit CellRank's
    ``set_initial_states`` and ``set_terminal_states``.

    Parameters
    ----------
    adata
        Cells that :func:`decompose` has run on.
    groupby
        A column of `obs`. Each region is named after the group that most of its cells are in, with
        ``_1``, ``_2``, ... if several share one. The groups play no part in finding the regions.
    n_terminal
        Take so many of the best candidates, whether or not they pass the tests. By default all
        that pass are taken.
    key
        The `key_added` of :func:`decompose`.
    copy
        Whether to return a copy and leave `adata` alone.

    Returns
    -------
    AnnData or None
        With the default `key`, these are written. The columns are categorical, and missing for
        other cells. Fates that were computed from other ends in ``obs["hodge_terminal"]`` are
        removed, with a warning.

        - ``obs["hodge_root"]``: ``"root 0"``, ``"root 1"``, ..., earliest first.
        - ``obs["hodge_terminal"]``: ``"terminal 0"``, ..., latest first.
        - ``uns["hodge"]["endpoints"]``: the evidence. Read it with :func:`scvhodge.get.endpoints`.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.tl.endpoints(adata, groupby="clusters")
    >>> sorted(adata.obs["hodge_terminal"].cat.categories)
    ['Fate A', 'Fate B']
    """
    result = Result(adata, key)
    if n_terminal is not None:
        check_integer("n_terminal", n_terminal, 1)
    groups = None if groupby is None else labels(adata, groupby, "groupby")[result.inside]
    patches, links = linked_patches(result)
    profiles = patch_profiles(result, patches, links)
    found = find_endpoints(patches, links, profiles, n_terminal, lambda: cells_in_cycles(result))

    inside, time = np.flatnonzero(result.inside), result.obs("pseudotime").to_numpy()
    cells = [inside[endpoint.cells] for endpoint in found]
    table = pd.DataFrame(
        [[getattr(endpoint, name) for name in ("kind", *EVIDENCE)] for endpoint in found],
        columns=["kind", *EVIDENCE],
    )
    table["n_cells"] = [len(members) for members in cells]
    table["pseudotime"] = [time[members].mean() for members in cells]
    table["name"] = [_main_group(endpoint, groups) for endpoint in found]
    obs = {}
    for kind, rows in _in_named_order(table).items():
        names = _distinct_names(table["name"][rows].tolist(), kind)
        table.loc[rows, "name"] = names
        if kind != "candidate":
            codes = np.full(adata.n_obs, -1, dtype=np.int32)
            for number, row in enumerate(rows):
                codes[cells[row]] = number
            obs[kind] = pd.Categorical.from_codes(codes, pd.Index(names, dtype=object))

    n_found = len(obs["terminal"].categories)
    if n_terminal is not None and n_found < n_terminal:
        warn(
            f"`n_terminal` is {n_terminal}, but only {n_found} candidates lie outside cycles. "
            "To use other ends, pass them to `scvhodge.tl.fates` as `terminal`."
        )
    outdated = not fates_fit(result, result.name_of("terminal"), obs["terminal"])
    if outdated:
        warn("The ends have changed, so their fates are removed. Run `scvhodge.tl.fates` again.")
    section = endpoints_section(result, table, cells)
    update = Update(key, {"endpoints": section}, obs)
    if outdated:
        update.drop, update.drop_sections = [("obsm", "fates")], ["fates"]
    return update.apply(adata, copy=copy)


def _main_group(endpoint: Endpoint, groups: pd.Categorical | None) -> str:
    """Name the group that has most of a region's cells, or give "" if none has any."""
    if groups is None:
        return ""
    codes = groups.codes[endpoint.cells]
    counts = np.bincount(codes[codes >= 0])
    return str(groups.categories[counts.argmax()]) if counts.any() else ""


def _in_named_order(table: pd.DataFrame) -> dict[str, pd.Index]:
    """List the rows of each kind: roots earliest first, ends latest first, the rest best first."""
    by_time = table.sort_values("pseudotime", kind="stable")
    return {
        "root": by_time.index[by_time["kind"] == "root"],
        "terminal": by_time.index[by_time["kind"] == "terminal"][::-1],
        "candidate": table.index[table["kind"] == "candidate"],
    }


def _distinct_names(groups: list[str], kind: str) -> list[str]:
    """Name regions by number where they have no group, and number those that share one."""
    plain = [group or f"{kind} {number}" for number, group in enumerate(groups)]
    uses, names = Counter(plain), []
    for name in plain:
        numbered = (f"{name}_{number}" for number in count(1))
        unused = (new for new in numbered if new not in uses and new not in names)
        names.append(name if uses[name] == 1 else next(unused))
    return names
