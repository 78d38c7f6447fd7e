"""`get.endpoints`."""

import pandas as pd
from anndata import AnnData

from scvhodge._lineages.stored.endpoints import endpoint_table
from scvhodge._results.result import Result


def endpoints(adata: AnnData, *, candidates: bool = False, key: str = "hodge") -> pd.DataFrame:
    """Return the roots and ends that :func:`scvhodge.tl.endpoints` found, with their evidence.

    Parameters
    ----------
    adata
        Cells with roots and ends.
    candidates
        Whether to add the candidates that were not taken, in the order in which `n_terminal`
        would take them: by score, with a verdict other than ``faint`` counting against them.
    key
        The `key_added` of the decomposition.

    Returns
    -------
    pandas.DataFrame
        A row for each region, roots first:

        - `name`, as in ``obs["hodge_root"]`` or ``obs["hodge_terminal"]``.
        - `kind`: ``"root"``, ``"terminal"`` or ``"candidate"``.
        - `n_cells`, and their mean `pseudotime`.
        - `verdict`: ``"end"`` or ``"root"``; or the doubt, which is ``"faint"``, ``"early"``,
          ``"leads on"`` or ``"cycle"``. A region that was given, edited, or stored without
          evidence is ``"given"``.
        - `score`: the next two, each as a multiple of what an end needs, added up.
        - `prominence`: how far the tip stands out, in pseudotime plus distance from the root.
        - `novelty`: how far it lies from any mixture of other lineages; NaN without expression.
        - `rotation_share`: rotation's share of the energy round it.
        - `lead`: how clearly unspliced RNA runs ahead of spliced on the way there, as a z score.
        - `pvalue`: the chance of so large a lead at rest, in either direction.
        - `evidence`: ``"supported"`` from a lead of 3, ``"contradicted"`` from -3 down, and
          ``"unsupported"`` between. It is ``"untested"`` without unspliced RNA or a velocity layer,
          with under 30 genes or 100 cells on the way, and for roots and edited regions.
        - `branch_lead`, `branch_evidence`: for ends, the same in the genes that set the branch
          apart from the other ends' paths. `lead` is of the whole path, and so mostly the trunk's.
          A branch with under 10 such genes is untested.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.tl.endpoints(adata, groupby="clusters")
    >>> svh.get.endpoints(adata)["kind"].tolist()
    ['root', 'terminal', 'terminal']
    """
    return endpoint_table(Result(adata, key), candidates=candidates)
