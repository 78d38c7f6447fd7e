"""A set of cells, in every form that a user may give it."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._errors import InputError
from scvhodge._inputs.columns import as_flags, in_order, obs_column
from scvhodge._types import Bools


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
