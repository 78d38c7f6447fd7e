"""`tl.cycles`."""

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._derived.cycles import assign_phases, detect_cycles
from scvhodge._store.result import Result, numbered_categories
from scvhodge._store.writing import Update, to_table
from scvhodge._types import Seed


def cycles(
    adata: AnnData, *, key: str = "hodge", rng: Seed = 0, copy: bool = False
) -> AnnData | None:
    """Find the cycles in the flow, and give their cells a phase.

    A cycle may run round a hole or fill a disc. It is reported only if cells move forward on every
    side of it, by more than neighbour-smoothed noise explains, so shear along a lineage is not
    one. If there is expression, the periodic genes sharpen the phase.

    Parameters
    ----------
    adata
        Cells that :func:`decompose` has run on.
    key
        Its `key_added`.
    rng
        A seed or a NumPy generator.
    copy
        Whether to return a copy and leave `adata` alone.

    Returns
    -------
    AnnData or None
        With the default `key`, these are written:

        - ``obs["hodge_cycle"]``: ``"0"``, ``"1"``, ..., strongest first; missing outside any cycle.
        - ``obs["hodge_phase"]``: radians in [0, 2π), rising along the flow, with 0 where the
          cycle's cells crowd most; NaN outside any cycle.
        - ``uns["hodge"]["cycles"]``: read it with :func:`scvhodge.get.cycles`.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.tl.cycles(adata)
    >>> len(svh.get.cycles(adata))
    1
    """
    result = Result(adata, key)
    found = detect_cycles(result, rng)
    codes, phase = assign_phases(result, found)
    table = pd.DataFrame(
        {
            "n_cells": np.array([len(cycle.cells) for cycle in found], dtype=int),
            "circulation": np.array([cycle.circulation for cycle in found]),
            "support": np.array([cycle.support for cycle in found]),
        }
    )
    obs = {"cycle": numbered_categories(codes), "phase": phase}
    return Update(key, {"cycles": {"table": to_table(table)}}, obs).apply(adata, copy=copy)
