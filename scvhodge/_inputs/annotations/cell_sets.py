"""Named sets of cells, such as ends and roots, as users and other tools give them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._arrays import series
from scvhodge._errors import InputError, MissingKeyError
from scvhodge._inputs.annotations.columns import (
    BLANKS,
    as_flags,
    in_order,
    label_text,
    named_column,
)
from scvhodge._inputs.annotations.labels import as_labels, used_labels
from scvhodge._inputs.annotations.subsets import marked
from scvhodge._schema.ownership import own_arrays
from scvhodge._types import Bools

_ZERO = ("0", "0.0")
#: The labels of cells that are in no set, in lower case. Clusterings give -1 to those left over.
_MINUS_ONE = ("-1", "-1.0")
_NO_SET = (*BLANKS, "false", *_MINUS_ONE)


def named_sets(
    adata: AnnData, given: Any, argument: str, *, groupby: str | None = None, pool: bool = False
) -> tuple[pd.Categorical, str]:
    """Return every cell's set, with the column of `obs` that says so, or "" if none does.

    A name of a cluster is looked up in `groupby` first. Cells that are only listed are a set each,
    as in Palantir, or with `pool` one set together.
    """
    if isinstance(given, str) and given in adata.obs.columns:
        return column_sets(adata, given, argument), given
    if isinstance(given, pd.Series) and _is_by_cell(adata, given):
        name = argument if given.name is None else str(given.name)
        values = in_order(given, adata.obs_names, f"`{argument}`", "cell", gaps_ok=True)
        assert values is not None
        return _labelled(adata, values, name, f"`{argument}`", argument), ""
    if isinstance(given, pd.Series) and given.index.dtype.kind not in "iu":
        given = {name: part.to_numpy() for name, part in given.groupby(level=0, sort=False)}
    if isinstance(given, Mapping):
        return _disjoint(adata, _mapped(adata, given, argument, groupby), argument), ""
    listed = given.to_numpy() if isinstance(given, pd.Series) else given
    values = in_order(listed, adata.obs_names, f"`{argument}`", "cell")
    if values is None:
        raise InputError(f"`{argument}` has shape {np.shape(given)}. {_forms(argument)}")
    if len(values) == adata.n_obs:
        return _labelled(adata, values, argument, f"`{argument}`", argument), ""
    return _disjoint(adata, _listed(adata, values, argument, groupby, pool), argument), ""


def column_sets(adata: AnnData, column: str, argument: str) -> pd.Categorical:
    """Read sets from a column of `obs`. A column of flags is one set, named after it."""
    values, what = named_column(adata, column, argument), f"`obs[{column!r}]`"
    if column in own_arrays(adata, "obs") and isinstance(values.dtype, pd.CategoricalDtype):
        return used_labels(values, what, argument)
    return _labelled(adata, values, column, what, argument)


def _forms(argument: str) -> str:
    return (
        f"Pass as `{argument}` the name of a column of `adata.obs` that is missing for all other "
        "cells, a dict from names to cells, or `{column: [clusters]}`."
    )


def _is_by_cell(adata: AnnData, given: pd.Series) -> bool:
    """Tell a Series with a label for each of some cells from one whose values are the cells."""
    if given.index.dtype.kind in "iu":
        return bool(len(given) == adata.n_obs)
    return bool(given.index.isin(adata.obs_names).any() or not given.isin(adata.obs_names).all())


def _labelled(
    adata: AnnData, values: pd.Series, name: str, what: str, argument: str
) -> pd.Categorical:
    """Read a label or a flag for each cell. A blank, False or -1 means that it is in no set."""
    sets = used_labels(values, what, argument)
    nothing = [label for label in sets.categories if label.strip().lower() in _NO_SET]
    sets = sets.remove_categories(nothing)
    if zero := list(sets.categories.intersection(_ZERO)):
        if {*nothing} & {*_MINUS_ONE} or _zero_is_cluster(adata, values, sets, what, argument):
            return sets
        sets = sets.remove_categories(zero)
    elif values.dtype.kind not in "fiu" and list(sets.categories) == ["1"]:
        return sets
    flags = as_flags(pd.Series(sets))
    if flags is None or not flags.any():
        return sets
    return pd.Categorical.from_codes(np.where(flags, 0, -1), pd.Index([name], dtype=object))


def _zero_is_cluster(
    adata: AnnData, values: pd.Series, sets: pd.Categorical, what: str, argument: str
) -> bool:
    """Tell the cluster 0 from a 0 that stands for no set, by the kinds of label, or refuse."""
    are_flags, is_text = as_flags(pd.Series(sets)) is not None, values.dtype.kind not in "fiu"
    are_numbers = pd.to_numeric(sets.categories, errors="coerce").notna().all()
    if not sets.isna().any():  # Unless this is a whole clustering, 0 fills the other cells.
        if are_flags or not (is_text and are_numbers):
            return False
    elif len(sets.categories) == 1 or (is_text and are_numbers) or _has_cluster_zero(adata, sets):
        return True
    elif are_flags:  # A join has left gaps in them.
        return False
    raise InputError(
        f"In {what}, '0' may be a cluster, or may mark the cells of no set. Make those cells "
        f"missing if it does, and otherwise name the clusters. {_forms(argument)}"
    )


def _has_cluster_zero(adata: AnnData, sets: pd.Categorical) -> bool:
    """Tell whether a clustering in `obs` calls the same ones of the labelled cells 0."""
    columns = (series(adata.obs[name]) for name in adata.obs.columns)
    return any(
        ((as_labels(column) == "0") == sets.isin(_ZERO))[sets.notna()].all()
        for column in columns
        if column.dtype.kind != "f" and not column.hasnans and 2 < column.nunique() < len(column)
    )


def _mapped(
    adata: AnnData, given: Mapping[Any, Any], argument: str, groupby: str | None
) -> dict[str, Bools]:
    """Read names with their cells or clusters, CellRank's column with clusters, or Palantir's."""
    names = [str(name) for name in given]
    if len(set(names)) < len(names):
        raise InputError(f"`{argument}` repeats a name among {names}. Give each set its own.")
    if len(names) == 1 and names[0] in adata.obs.columns:
        (value,) = given.values()
        if clusters := _clusters_in(adata, names[0], _words(value, adata.n_obs)):
            return clusters
    if names and _is_from_cells_to_names(adata, given):
        by_cell = pd.Series(dict(given))
        given = {name: by_cell.index[by_cell == name] for name in by_cell.unique()}
    return {
        str(name): _members(adata, cells, f"`{argument}[{name!r}]`", groupby)
        for name, cells in given.items()
    }


def _is_from_cells_to_names(adata: AnnData, given: Mapping[Any, Any]) -> bool:
    cells = adata.obs_names
    return all(
        isinstance(name, str) and cell in cells and name not in cells
        for cell, name in given.items()
    )


def _members(adata: AnnData, cells: Any, what: str, groupby: str | None) -> Bools:
    """Mark the cells of one set, which may be given as clusters.

    Numbers are clusters if `groupby` has them, unless they come as an array of positions.
    """
    words = _words(cells, adata.n_obs)
    is_array = isinstance(cells, np.ndarray | pd.Index | pd.Series) and cells.dtype.kind in "iu"
    are_numbers = bool(words) and not is_array and all(map(str.isdigit, words))
    if are_numbers and groupby is not None and (clusters := _clusters_in(adata, groupby, words)):
        return _joined(clusters)
    try:
        chosen = marked(adata, "obs", cells, what)
    except MissingKeyError:
        if not (clusters := _clusters(adata, words, what, groupby)):
            raise
        return _joined(clusters)
    if are_numbers and _clusters(adata, words, what, None):
        raise InputError(
            f"{what} is {words}, which may be cells or clusters. Pass a boolean for each cell, or "
            "the cells' positions as a NumPy array."
        )
    return chosen


def _joined(clusters: dict[str, Bools]) -> Bools:
    return np.asarray(np.any(list(clusters.values()), axis=0))


def _listed(
    adata: AnnData, values: pd.Series, argument: str, groupby: str | None, pool: bool
) -> dict[str, Bools]:
    """Read a list of clusters, or of cells."""
    words, what = _words(values, adata.n_obs), f"`{argument}`"
    clusters = _clusters(adata, words, what, groupby)
    are_cells = values.dtype.kind in "iu" or pd.Index(words).isin(adata.obs_names).all()
    if clusters and are_cells:
        raise InputError(f"{what} is {words}, which may be cells or clusters. {_forms(argument)}")
    if clusters or values.empty:
        return clusters
    if not are_cells:
        unknown = next(word for word in words if word not in adata.obs_names)
        raise MissingKeyError(
            f"{what} has {unknown!r}, which is not a column of `adata.obs` or the name of a cell, "
            f"and no column has all that {what} lists as its clusters. {_forms(argument)} "
            f"The columns are: {', '.join(map(str, adata.obs.columns)) or '(there are none)'}."
        )
    chosen = marked(adata, "obs", values.to_numpy(), what)
    if pool:
        return {argument: chosen}
    cells = np.arange(adata.n_obs)
    return {str(adata.obs_names[cell]): cells == cell for cell in cells[chosen]}


def _words(given: Any, n_cells: int) -> list[str]:
    """Return what may be the names of clusters, which a value for each cell is not."""
    listed = np.ravel(list(given) if isinstance(given, set | frozenset) else given)
    return [] if len(listed) == n_cells else list(dict.fromkeys(map(label_text, listed)))


def _clusters(adata: AnnData, names: list[str], what: str, groupby: str | None) -> dict[str, Bools]:
    """Find the column that has all these clusters. Return nothing if none has."""
    if groupby is not None and (clusters := _clusters_in(adata, groupby, names)):
        return clusters
    ours = own_arrays(adata, "obs")
    found = {
        str(column): clusters
        for column in adata.obs.columns
        if column not in ours
        and adata.obs[column].dtype.kind not in "fiub"
        and (clusters := _clusters_in(adata, column, names))
    }
    first = next(iter(found.values()), {})
    if any((other[name] != first[name]).any() for other in found.values() for name in names):
        raise InputError(
            f"{what} names clusters that differ between the columns {', '.join(found)} of "
            f"`adata.obs`. Say which you mean, as in `{{{next(iter(found))!r}: {names}}}`."
        )
    return first


def _clusters_in(adata: AnnData, column: str, names: list[str]) -> dict[str, Bools]:
    groups = as_labels(series(adata.obs[column])).remove_unused_categories()
    # A column with a label for each cell holds barcodes, and no clusters.
    if len(groups.categories) == adata.n_obs or not set(names) <= set(groups.categories):
        return {}
    return {name: np.asarray(groups == name) for name in names}


def _disjoint(adata: AnnData, sets: dict[str, Bools], argument: str) -> pd.Categorical:
    names, codes = list(sets), np.full(adata.n_obs, -1)
    for number, (name, cells) in enumerate(sets.items()):
        if (taken := codes[cells & (codes >= 0)]).size:
            raise InputError(
                f"In `{argument}`, {names[taken[0]]!r} and {name!r} share cells. "
                "Give each cell to one of them."
            )
        codes[cells] = number
    return pd.Categorical.from_codes(codes, pd.Index(names, dtype=object))
