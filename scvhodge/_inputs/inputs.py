"""Finding and checking the inputs besides the embedding: cells, expression, labels, neighbours."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from scvhodge._errors import InputError, MissingKeyError
from scvhodge._flow.scale import MIN_CELLS
from scvhodge._inputs.arrays import as_flags, series
from scvhodge._inputs.cell_values import label_text, renamed_codes
from scvhodge._matrices.averages import Matrix
from scvhodge._types import Bools, Floats, Ints, Sparse

_EXPRESSION = ("Ms", "M_s", "spliced", "X", "raw")
#: Coordinates and speeds must lie between the inverse of this and this, or layers would overflow.
_RANGE = 1e15


def check_adata(adata: AnnData) -> None:
    """Refuse anything but an AnnData."""
    if not isinstance(adata, AnnData):
        raise InputError(f"Expected an AnnData, got {type(adata).__name__}. {_advice_on(adata)}")


def _advice_on(given: object) -> str:
    """Say how to get an AnnData from what was passed in its place."""
    if isinstance(modalities := getattr(given, "mod", None), Mapping):
        names = ", ".join(map(repr, modalities))
        return (
            f"Pass the modality of the MuData that has the velocity, `mdata.mod[name]`, from: "
            f"{names}. If the embedding is in `mdata.obsm`, copy it to that modality's `obsm`."
        )
    path = os.fspath(given) if isinstance(given, str | os.PathLike) else ""
    suffix = os.path.splitext(os.path.normpath(path))[1].lower()
    if suffix == ".loom":
        return (
            f"Read the loom file with `scanpy.read_loom({path!r})`. It usually holds counts alone, "
            "so compute an embedding and run scVelo's velocity steps next."
        )
    if suffix == ".h5mu":
        return f"Read the modality that has the velocity, with `mudata.read_h5ad({path!r}, 'rna')`."
    if suffix in (".h5ad", ".zarr"):
        return f"Read the file first, with `anndata.read_{suffix[1:]}({path!r})`."
    return "Read one with `anndata.read_h5ad`."


def obs_column(adata: AnnData, name: str, argument: str) -> pd.Series:
    """Return the column of `obs` that an argument names."""
    if not isinstance(name, str) or name not in adata.obs.columns:
        raise MissingKeyError(
            f"`{argument}` is {name!r}, which is not a column of `adata.obs`. "
            f"Use one of: {', '.join(map(str, adata.obs.columns)) or '(there are none)'}."
        )
    return series(adata.obs[name])


def labels(adata: AnnData, name: str, argument: str) -> pd.Categorical:
    """Return a column of `obs` as categories named by strings, without unused ones."""
    column = obs_column(adata, name, argument)
    if column.dtype.kind == "f" and (column.dropna() % 1 != 0).any():
        raise InputError(
            f"`obs[{name!r}]` holds measurements, but `{argument}` needs labels. "
            "Bin it first, for instance with `pandas.cut`."
        )
    values = pd.Categorical(column).remove_unused_categories()
    names = [label_text(c) if isinstance(c, bytes) else str(c) for c in values.categories]
    # Labels of different types, such as 1 and "1" after a join, can have one name.
    return renamed_codes(values.codes, names, list(dict.fromkeys(names)))


def selected_cells(adata: AnnData, mask_obs: Any) -> Bools:
    """Return `mask_obs`, an array or the name of a column, as one bool for each cell."""
    if mask_obs is None:
        return np.ones(adata.n_obs, dtype=bool)
    given = obs_column(adata, mask_obs, "mask_obs") if isinstance(mask_obs, str) else mask_obs
    values = np.asarray(in_order(given, adata.obs_names))
    mask = as_flags(pd.Series(values)) if values.shape == (adata.n_obs,) else None
    if mask is None:
        raise InputError(
            f"`mask_obs` has dtype {values.dtype} and shape {values.shape}. Pass one boolean for "
            f"each of the {adata.n_obs} cells, or the name of such a column in `adata.obs`."
        )
    return mask


def in_order(given: Any, names: pd.Index) -> Any:
    """Put a Series that is indexed by these names in their order. Leave anything else as it is."""
    if not isinstance(given, pd.Series) or given.index.dtype.kind in "iu":
        return given
    is_reordered = len(given) == len(names) and not given.index.equals(names)
    if is_reordered and names.is_unique and names.isin(given.index).all():
        return given.loc[names]
    return given


def placed_cells(points: Floats, points_key: str, selected: Bools) -> Bools:
    """Mark the selected cells with finite coordinates. Refuse too few."""
    if selected.sum() < MIN_CELLS:
        raise InputError(
            f"There are too few cells: {selected.sum()}, where at least {MIN_CELLS} are needed. "
            "Use more cells, or widen `mask_obs`."
        )
    what = f"coordinates in `obsm[{points_key!r}]`"
    return _finite_cells(points, selected, what, "Compute the embedding again")


def moving_cells(vectors: Floats, where: str, among: Bools) -> Bools:
    """Mark the cells `among` some that have a finite velocity. Refuse too few, or no motion."""
    what = f"velocities in `{where}`"
    return _finite_cells(vectors, among, what, "Run scVelo's velocity steps again")


def in_range(values: Floats) -> Bools:
    """Mark the rows whose entries are all finite, and small enough to compute with."""
    return _largest_entry(values) < _RANGE


def _finite_cells(values: Floats, among: Bools, what: str, advice: str) -> Bools:
    sizes = _largest_entry(values)
    usable = among & (sizes < _RANGE)
    if usable.sum() < MIN_CELLS:
        raise InputError(
            f"The {what} are NaN, infinite or above {_RANGE:g} for all but {usable.sum()} cells, "
            f"and at least {MIN_CELLS} are needed. {advice}."
        )
    if not (usable & (sizes > 1 / _RANGE)).any():
        raise InputError(f"The {what} are all zero, or below {1 / _RANGE:g}. {advice}.")
    return usable


def _largest_entry(values: Floats) -> Floats:
    """Go by column, which for so few is much faster than a maximum along each row."""
    sizes = np.abs(values[:, 0])
    for column in values.T[1:]:
        np.maximum(sizes, np.abs(column), out=sizes)
    return sizes


def find_expression(adata: AnnData, xkey: str | None) -> Matrix | None:
    """Return the expression, or None if there is none and none was named."""
    name = expression_name(adata, xkey)
    return None if name is None else matrix_named(adata, name)


def expression_name(adata: AnnData, xkey: str | None) -> str | None:
    """Return the name of the expression: `xkey`, or else the first of the usual ones, or None."""
    available = matrix_names(adata)
    if xkey is not None and xkey not in available:
        raise MissingKeyError(
            f"There is no expression {xkey!r}. Pass as `xkey` one of: "
            f"{', '.join(available) or '(there is none)'}."
        )
    name = xkey or next((key for key in _EXPRESSION if key in available), None)
    return name if adata.n_vars else None


def matrix_names(adata: AnnData) -> list[str]:
    """List the layers, "X" if there is one, and "raw" if `.raw` has all the genes."""
    names = [key for key in adata.layers if key is not None]
    if _x(adata) is not None:
        names.append("X")
    if _raw_columns(adata) is not None:
        names.append("raw")
    return names


def matrix_named(adata: AnnData, name: str) -> Matrix:
    """Return a layer, `X` or `raw`, checked to hold numbers, and by rows if it is sparse."""
    if name in adata.layers:
        matrix: Any = adata.layers[name]
    elif name == "raw":
        columns = _raw_columns(adata)
        matrix = adata.raw.X if isinstance(columns, slice) else adata.raw.X[:, columns]
    else:
        matrix = _x(adata)
    if np.dtype(matrix.dtype).kind not in "fiub":
        raise InputError(f"The matrix {name!r} has dtype {matrix.dtype}. Convert it to numbers.")
    return sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix


def raw_advice(adata: AnnData) -> str:
    """Return a sentence on how to use `.raw`, or "" if there is none."""
    if adata.raw is None:
        return ""
    return (
        " The genes in `.raw` cannot be matched to `var_names`: continue with "
        "`adata.raw.to_adata()`, which keeps the embedding and its velocity."
    )


def _raw_columns(adata: AnnData) -> slice | Ints | None:
    """Return where `.raw` has the object's genes, if it has them all."""
    if adata.raw is None or not adata.n_vars:
        return None
    names = adata.raw.var_names
    if names.equals(adata.var_names):
        return slice(None)
    if adata.isbacked or not names.is_unique:
        return None
    columns = np.asarray(names.get_indexer(adata.var_names))
    return columns if (columns >= 0).all() else None


def _x(adata: AnnData) -> Matrix | None:
    try:
        return adata.X
    except KeyError:  # A backed file without X.
        return None


def neighbour_graph(adata: AnnData) -> Sparse | None:
    """Return scanpy's neighbour graph, if there is one."""
    for name in ("connectivities", "distances"):
        if name in adata.obsp:
            graph = adata.obsp[name]
            return sparse.csr_array(graph.compute() if hasattr(graph, "compute") else graph)
    return None
