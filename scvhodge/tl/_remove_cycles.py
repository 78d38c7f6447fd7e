"""`tl.remove_cycles`."""

from anndata import AnnData

from scvhodge._inputs.expression import matrix_named
from scvhodge._removal.parts import without
from scvhodge._removal.stored import check_room, cycle_parts, layer_to_clear, velocity_genes
from scvhodge._results.result import Result
from scvhodge._results.writing import Update
from scvhodge._schema import keys


def remove_cycles(
    adata: AnnData, *, layer: str | None = None, key: str = "hodge", copy: bool = False
) -> AnnData | None:
    """Take the confirmed cycles out of the velocity, or out of any other layer.

    Only a cycle's own genes change, and only in its own cells. They lose what rises and falls with
    the phase, and keep their mean. So cycling cells still differ from resting ones, and some
    values of a layer of counts may fall below zero.

    Parameters
    ----------
    adata
        Cells in which :func:`cycles` has confirmed a cycle.
    layer
        A layer, or ``"X"``. By default the velocity that was decomposed.
    key
        The `key_added` of :func:`decompose`.
    copy
        Whether to return a copy and leave `adata` alone.

    Returns
    -------
    AnnData or None
        With the default `key`, ``layers["hodge_uncycled"]`` is written, which scVelo and CellRank
        take as a `vkey`. The velocity's column of genes is copied to
        ``var["hodge_uncycled_genes"]``, where they look for it. With a `layer`, it is
        ``layers["hodge_uncycled_{layer}"]``. A sparse layer stays sparse, and a Dask array lazy.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.tl.cycles(adata)
    >>> svh.tl.remove_cycles(adata)
    >>> changed = (adata.layers["hodge_uncycled"] != adata.layers["velocity"]).any(axis=0)
    >>> adata.var["kind"][changed].mode().tolist()
    ['cycle']
    """
    result = Result(adata, key)
    matrix = matrix_named(adata, layer_to_clear(result, layer))
    parts = cycle_parts(result, matrix)
    check_room(matrix)
    var = {}
    if layer is None and (genes := velocity_genes(result)) is not None:
        var["uncycled_genes"] = genes
    layers = {keys.uncycled(layer): without(matrix, parts)}
    return Update(key, {}, var=var, layers=layers).apply(adata, copy=copy)
