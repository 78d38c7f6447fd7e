"""`tl.endpoints`."""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from itertools import count

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike

from scvhodge._checks import check_integer
from scvhodge._inputs.annotations.labels import labels
from scvhodge._lineages.ends.endpoints import find_endpoints
from scvhodge._lineages.notices import (
    warn_of_candidates,
    warn_of_evidence,
    warn_of_flaws,
    warn_of_root,
)
from scvhodge._lineages.stored.endpoints import MEASURES, endpoints_section, region_checksum
from scvhodge._lineages.stored.fates import fates_fit, fates_follow
from scvhodge._lineages.stored.patches import (
    known_cycles,
    linked_patches,
    marked_doublets,
    read_tissue,
)
from scvhodge._lineages.stored.terminal import given_roots
from scvhodge._report import warn
from scvhodge._results.result import Result
from scvhodge._results.writing import Update
from scvhodge._threads import one_blas_thread
from scvhodge._types import Ints


def endpoints(
    adata: AnnData,
    *,
    groupby: str | None = None,
    n_terminal: int | None = None,
    root: str | Mapping[str, ArrayLike] | pd.Series | ArrayLike | None = None,
    key: str = "hodge",
    copy: bool = False,
) -> AnnData | None:
    """Find the roots and the ends of the lineages, as small regions of cells.

    An end is a place that the gradient leads to and not on from: the tip of a branch, or a late
    state with marker genes of its own. A cycle is no end, though it may be a root. Expression and
    scanpy's neighbour graph are used if they are there. Both columns suit CellRank's
    ``set_initial_states`` and ``set_terminal_states``.

    Any velocity leads somewhere, even in a tissue at rest. So the path to each end is tested for
    whether unspliced RNA runs ahead of spliced along it, and a warning names the ends that fail.
    Paths go round doublets and damaged cells, and a large state that narrowly fails is named too.
    Cycles that :func:`cycles` has stored are taken into account, so run that first.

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
    root
        Where the lineage is known to start, in any form that `terminal` takes in :func:`fates`,
        such as a cluster's name or some cells. Ends, progress and fates then lead away from it,
        with a warning if the velocity does not. Pseudotime stays as it is.
    key
        The `key_added` of :func:`decompose`.
    copy
        Whether to return a copy and leave `adata` alone.

    Returns
    -------
    AnnData or None
        With the default `key`, these are written. The columns are categorical, and missing for
        other cells. Fates that were computed from other ends in ``obs["hodge_terminal"]`` are
        removed, with a warning, and so are those from another `root`.

        - ``obs["hodge_root"]``: ``"root 0"``, ``"root 1"``, ..., earliest first.
        - ``obs["hodge_terminal"]``: ``"terminal 0"``, ..., latest first.
        - ``obs["hodge_progress"]``: the distance travelled from the nearest root, from 0 to 1.
          Unlike pseudotime, it goes on rising where cells slow down.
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
    roots = given_roots(result, root, groupby)
    patches, links = linked_patches(result)
    with one_blas_thread():
        tissue = read_tissue(result, patches, links, list(roots.values()))
        found = find_endpoints(tissue, partial(known_cycles, result), n_terminal)

    inside, time = np.flatnonzero(result.inside), result.obs("pseudotime").to_numpy()
    cells = [inside[endpoint.cells] for endpoint in found]
    table = pd.DataFrame(map(vars, found), columns=["kind", "doubt", *MEASURES])
    table["n_cells"] = [len(members) for members in cells]
    table["pseudotime"] = [time[members].mean() for members in cells]
    table["name"] = [_main_group(endpoint.cells, groups) for endpoint in found]
    has_end = table["name"].isin(set(table["name"][table["kind"] == "terminal"]) - {""})
    table.loc[has_end & (table["doubt"] == "narrow"), "doubt"] = ""
    for row, name in enumerate(roots):  # Given roots come first, and keep a name of their own.
        if name != "root":
            table.loc[row, "name"] = name
    tops = [endpoint.tops for endpoint in found if endpoint.kind == "root"]
    progress = tissue.progress(tops)
    order = table["pseudotime"].tolist()
    if roots:  # From those, pseudotime may run the other way.
        order = [progress[endpoint.cells].mean() for endpoint in found]
    obs = {"progress": result.for_all_cells(progress)}
    for kind, rows in _in_named_order(table.assign(order=order)).items():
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
    warn_of_root(patches, links, tissue.given_tops)
    warn_of_evidence(table[table["kind"] == "terminal"].set_index("name")["lead"], "These ends")
    warn_of_candidates(table.set_index("name"))
    damaged = np.flatnonzero(tissue.damaged[patches.home] & (not roots))
    warn_of_flaws(marked_doublets(result), len(damaged), _main_group(damaged, groups))

    root_hash = " ".join(sorted(region_checksum(result, inside[own]) for own in roots.values()))
    ends_fit = fates_fit(result, result.name_of("terminal"), obs["terminal"])
    outdated = not (ends_fit and fates_follow(result, root_hash))
    if outdated:
        change = "The root has" if ends_fit else "The ends have"
        warn(f"{change} changed, so the fates are removed. Run `scvhodge.tl.fates` again.")
    section = endpoints_section(result, table, cells, root_hash)
    update = Update(key, {"endpoints": section}, obs)
    if outdated:
        update.drop, update.drop_sections = [("obsm", "fates")], ["fates"]
    return update.apply(adata, copy=copy)


def _main_group(cells: Ints, groups: pd.Categorical | None) -> str:
    """Name the group that has most of some cells, or give "" if none has any."""
    if groups is None:
        return ""
    codes = groups.codes[cells]
    counts = np.bincount(codes[codes >= 0])
    return str(groups.categories[counts.argmax()]) if counts.any() else ""


def _in_named_order(table: pd.DataFrame) -> dict[str, pd.Index]:
    """List the rows of each kind: roots earliest first, ends latest first, the rest best first."""
    by_time = table.sort_values("order", kind="stable")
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
