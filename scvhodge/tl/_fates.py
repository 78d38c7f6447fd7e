"""`tl.fates`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike

from scvhodge._errors import InputError
from scvhodge._lineages.fates import AGAINST_THE_FLOW, fate_probabilities, setback
from scvhodge._lineages.notices import warn_of_evidence
from scvhodge._lineages.stored.endpoints import given_root, lineage_time
from scvhodge._lineages.stored.evidence import end_leads
from scvhodge._lineages.stored.fates import fates_section
from scvhodge._lineages.stored.patches import linked_patches
from scvhodge._lineages.stored.terminal import given_ends
from scvhodge._report import warn
from scvhodge._results.result import Result
from scvhodge._results.writing import Update
from scvhodge._schema import keys


def fates(
    adata: AnnData,
    *,
    terminal: str | Mapping[str, ArrayLike] | pd.Series | ArrayLike | None = None,
    key: str = "hodge",
    copy: bool = False,
) -> AnnData | None:
    """Give each cell its probability of reaching each end.

    A random walk drifts along the gradient until it meets an end. Rotation plays no part, so a
    cycle cannot trap it. It crosses the gaps between pieces that pseudotime joins. If
    :func:`endpoints` was given a `root`, the walk drifts away from that instead.

    An end may be a few cells or a whole cluster. One that reaches much further up its branch than
    the others stops the walk only near its tip, so that it does not take all the progenitors. A
    warning names the ends, found or given, whose paths the genes do not support.

    Parameters
    ----------
    adata
        Cells that :func:`decompose` has run on.
    terminal
        The ends: a column of `obs` that is missing where a cell is no end, or a dict from each
        end's name to its cells, as names, positions or a boolean mask. CellRank's and Palantir's
        forms work too: a Series of names indexed by cell, ``{column: [clusters]}``, and a list of
        clusters or of cells. By default it is ``obs["hodge_terminal"]``, from :func:`endpoints`.
    key
        The `key_added` of :func:`decompose`.
    copy
        Whether to return a copy and leave `adata` alone.

    Returns
    -------
    AnnData or None
        With the default `key`, ``obsm["hodge_fates"]`` is written: a DataFrame with a column for
        each end, named after it, with ``_`` for a slash, which files cannot store. Rows add up to
        1. They are NaN for cells outside the domain, and for cells that can reach no end, which a
        warning counts. ``uns["hodge"]["fates"]`` records the ends.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.tl.endpoints(adata, groupby="clusters")
    >>> svh.tl.fates(adata)
    >>> late = adata.obs.query("clusters == 'Fate A' and true_time > 0.8").index
    >>> bool(adata.obsm["hodge_fates"].loc[late, "Fate A"].mean() > 0.95)
    True
    """
    result = Result(adata, key)
    ends, column = given_ends(result, terminal)
    end = ends.codes[result.inside]
    _check_ends(ends.categories, np.unique(end), terminal is None)
    patches, links = linked_patches(result)
    warn_of_evidence(end_leads(result, patches, links, ends), "Their fates")
    if given_root(result):
        progress = lineage_time(result)[result.inside]
        patches = replace(patches, time=patches.average @ progress[patches.sample])
    probabilities = fate_probabilities(patches, links, end, len(ends.categories))

    back = setback(patches.time, links, np.unique(patches.home[end >= 0]))[patches.home]
    if stranded := np.count_nonzero(np.isinf(back)):
        warn(
            f"{stranded} of {len(end)} cells can reach no end, since nothing joins their pieces to "
            "one. Their fates are NaN. `scvhodge.get.pieces` lists the pieces; give them an end "
            "with `terminal` if they have one."
        )
    if beyond := np.count_nonzero(back > AGAINST_THE_FLOW) - stranded:
        warn(
            f"{beyond} of {len(end)} cells reach an end only against the flow, so their fates mean "
            "little. Their branch may lack an end: add it with `terminal`, or with `n_terminal` in "
            "`scvhodge.tl.endpoints`."
        )
    values = probabilities
    if not result.inside.all():
        values = np.full((adata.n_obs, len(ends.categories)), np.nan)
        values[result.inside] = probabilities
    columns = keys.storable(list(ends.categories))
    frame = pd.DataFrame(values, index=adata.obs_names, columns=columns, copy=False)
    section = fates_section(result, ends, column)
    return Update(key, {"fates": section}, obsm={"fates": frame}).apply(adata, copy=copy)


def _check_ends(names: pd.Index, present: ArrayLike, are_found: bool) -> None:
    if names.empty:
        cause = "No end was found, as in a pure cycle" if are_found else "`terminal` names no end"
        raise InputError(
            f"{cause}, so there are no fates. Pass the ends as `terminal`, or look at "
            "`scvhodge.get.endpoints(adata, candidates=True)`."
        )
    if len(empty := names[~np.isin(np.arange(len(names)), present)]):
        raise InputError(
            f"The end {empty[0]!r} has no cell inside the domain. Give it other cells, or drop it."
        )
