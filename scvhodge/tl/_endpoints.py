"""`tl.endpoints`."""

from anndata import AnnData

from scvhodge._analyses.endpoints import extreme_regions
from scvhodge._store.result import Result, numbered_categories
from scvhodge._store.writing import Update


def endpoints(adata: AnnData, *, key: str = "hodge", copy: bool = False) -> AnnData | None:
    """Find the sources and sinks of the gradient flow, as root and terminal regions.

    A region is the cells within 0.03 in pseudotime of a local extreme that stands out by as much.
    Both columns suit CellRank's ``set_initial_states`` and ``set_terminal_states``.

    Parameters
    ----------
    adata
        Cells that :func:`decompose` has run on.
    key
        Its `key_added`.
    copy
        Whether to return a copy and leave `adata` alone.

    Returns
    -------
    AnnData or None
        With the default `key`, these categorical columns are written, missing for other cells:

        - ``obs["hodge_root"]``: ``"root 0"``, ``"root 1"``, ..., earliest first.
        - ``obs["hodge_terminal"]``: ``"terminal 0"``, ..., latest first.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.tl.endpoints(adata)
    >>> list(adata.obs["hodge_terminal"].cat.categories)
    ['terminal 0', 'terminal 1']
    """
    result = Result(adata, key)
    pseudotime = result.obs("pseudotime").to_numpy()[result.inside]
    points = result.points[result.inside]
    joined = result.table("pieces")["group"].to_numpy()
    obs = {}
    for name, sign in (("root", 1), ("terminal", -1)):
        codes = extreme_regions(result.flow, points, -sign * pseudotime, sign, joined)
        obs[name] = numbered_categories(result.for_all_cells(codes, -1), f"{name} ")
    return Update(key, {}, obs).apply(adata, copy=copy)
