"""Finding and checking the inputs besides the embedding: cells, expression, labels, neighbours."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from scvhodge._errors import InputError, MissingKeyError
from scvhodge._flow.scale import MIN_CELLS
from scvhodge._genes.averages import Matrix
from scvhodge._store.arrays import series
from scvhodge._types import Bools, Floats, Sparse

_EXPRESSION = ("Ms", "M_s", "spliced", "X")
#: Coordinates and speeds must lie between the inverse of this and this, or layers would overflow.
_RANGE = 1e15


def check_adata(adata: AnnData) -> None:
    """Refuse anything but an AnnData."""
    if not isinstance(adata, AnnData):
        raise InputError(
            f"Expected an AnnData, got {type(adata).__name__}. Read one with `anndata.read_h5ad`."
        )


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
    return values.rename_categories([str(category) for category in values.categories])


def selected_cells(adata: AnnData, mask_obs: Any) -> Bools:
    """Return `mask_obs`, an array or the name of a column, as one bool for each cell."""
    if mask_obs is None:
        return np.ones(adata.n_obs, dtype=bool)
    mask = obs_column(adata, mask_obs, "mask_obs") if isinstance(mask_obs, str) else mask_obs
    mask = np.asarray(mask)
    if mask.dtype != bool or mask.shape != (adata.n_obs,):
        raise InputError(
            f"`mask_obs` has dtype {mask.dtype} and shape {mask.shape}. Pass one boolean for each "
            f"of the {adata.n_obs} cells, or the name of such a column in `adata.obs`."
        )
    return np.asarray(mask)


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
    """List the layers, and "X" if there is one."""
    layers = [key for key in adata.layers if key is not None]
    return layers if _x(adata) is None else [*layers, "X"]


def matrix_named(adata: AnnData, name: str) -> Matrix:
    """Return a layer or `X`, checked to hold numbers, and by rows if it is sparse."""
    matrix: Any = adata.layers[name] if name in adata.layers else _x(adata)
    if np.dtype(matrix.dtype).kind not in "fiub":
        raise InputError(f"The matrix {name!r} has dtype {matrix.dtype}. Convert it to numbers.")
    return sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix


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
