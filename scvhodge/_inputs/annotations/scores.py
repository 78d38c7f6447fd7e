"""Reading one number for each cell, from a column of `obs` or from a gene."""

from difflib import get_close_matches

import numpy as np
from anndata import AnnData

from scvhodge._arrays import series
from scvhodge._errors import InputError, MissingKeyError
from scvhodge._inputs.genes import GeneSource
from scvhodge._types import Floats

#: The columns that `scanpy.tl.score_genes_cell_cycle` writes, and those that Seurat does.
_STAGE_SCORES = (("S_score", "G2M_score"), ("S.Score", "G2M.Score"))


def read_score(genes: GeneSource, name: object, argument: str) -> Floats:
    """Return a column of `obs`, or else a gene's expression, or else the gene in `adata.raw`.

    Where several genes have the name, they are added up.
    """
    adata = genes.adata
    if not isinstance(name, str):
        raise InputError(f"`{argument}` is {name!r}. Name a column of `adata.obs`, or a gene.")
    if name in adata.obs.columns:
        if (score := _numbers(adata, name)) is None:
            raise InputError(
                f"`obs[{name!r}]` holds labels, but `{argument}` needs numbers. For one label, "
                f"pass the name of a column that holds `obs[{name!r}] == label`."
            )
        return score
    if name in genes:
        return genes.total(name)

    known = [*adata.obs.columns, *genes.names]
    by_lower_case = {str(other).lower(): str(other) for other in known}
    close = [by_lower_case[match] for match in get_close_matches(name.lower(), by_lower_case)]
    raise MissingKeyError(
        f"`{argument}` is {name!r}, which is neither a column of `adata.obs` nor a gene with "
        "expression in `adata` or `adata.raw`. "
        + (f"Close names are: {', '.join(close)}." if close else "Use a name that is there.")
    )


def stage_scores(adata: AnnData) -> Floats | None:
    """Return the cells' S and G2M scores as two columns, if they have both."""
    for names in _STAGE_SCORES:
        if set(names) <= set(adata.obs.columns):
            s_score, g2m_score = (_numbers(adata, name) for name in names)
            if s_score is not None and g2m_score is not None:
                return np.column_stack([s_score, g2m_score])
    return None


def _numbers(adata: AnnData, name: str) -> Floats | None:
    column = series(adata.obs[name])
    return column.to_numpy(dtype=float, na_value=np.nan) if column.dtype.kind in "fiub" else None
