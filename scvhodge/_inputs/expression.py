"""Finding expression: in a layer, in `X` or in `raw`."""

from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from scvhodge._errors import InputError, MissingKeyError
from scvhodge._matrices.averages import Matrix
from scvhodge._types import Ints

_EXPRESSION = ("Ms", "M_s", "spliced", "M_t", "X", "raw")


def find_expression(adata: AnnData, xkey: str | None) -> Matrix | None:
    """Return the expression, or None if there is none and none was named."""
    name = expression_name(adata, xkey)
    return None if name is None else matrix_named(adata, name)


def require_expression(adata: AnnData, xkey: str | None) -> Matrix:
    """Return the expression, or say how to provide it."""
    if (expression := find_expression(adata, xkey)) is None:
        raise no_expression(adata, "Genes need", "Add it, or decompose again with `xkey`.")
    return expression


def no_expression(adata: AnnData, who_needs: str, remedy: str) -> MissingKeyError:
    """Word the lack of expression, with advice on `.raw` if there is one."""
    if adata.raw is not None:
        remedy += (
            " The genes in `.raw` cannot be matched to `var_names`: continue with "
            "`adata.raw.to_adata()`, which keeps the embedding and its velocity."
        )
    return MissingKeyError(
        f"{who_needs} expression, and there is none in `Ms`, `M_s`, `spliced` or `X`. {remedy}"
    )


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
