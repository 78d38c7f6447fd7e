"""dynamo's names for its velocities, their expression and their genes."""

from collections.abc import Mapping

import numpy as np
from anndata import AnnData

#: The columns of `var` that mark genes: those whose fit is good, and those that were fitted at all.
GENE_COLUMNS = ("use_for_transition", "use_for_dynamics")
#: For each velocity, what it is the rate of: averaged over neighbours, and for each cell alone.
EXPRESSION = {
    "velocity_S": ("M_s", "X_spliced"),
    "velocity_U": ("M_u", "X_unspliced"),
    "velocity_T": ("M_t", "X_total"),
    "velocity_N": ("M_n", "X_new"),
}


def arrows_prefix(adata: AnnData, vkey: str) -> str:
    """Return "velocity" for the velocity that dynamo projects, as ``velocity_umap``, or `vkey`."""
    record = adata.uns.get("dynamics")
    prefers_total = isinstance(record, Mapping) and bool(np.asarray(record.get("NTR_vel", False)))
    if "velocity_T" in adata.layers and (prefers_total or "velocity_S" not in adata.layers):
        return "velocity" if vkey == "velocity_T" else vkey
    return vkey.removesuffix("_S")
