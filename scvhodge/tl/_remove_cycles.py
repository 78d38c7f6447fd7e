"""`tl.remove_cycles`."""

from typing import Literal

from anndata import AnnData

from scvhodge._checks import check_choice
from scvhodge._inputs.annotations.subsets import read_mask
from scvhodge._inputs.expression import matrix_named
from scvhodge._inputs.scvelo import same_mode
from scvhodge._inputs.velocity import gene_column
from scvhodge._removal.parts import without
from scvhodge._removal.stored import check_room, cycle_parts, layer_to_clear
from scvhodge._results.result import Result
from scvhodge._results.writing import Update
from scvhodge._schema import keys


def remove_cycles(
    adata: AnnData,
    *,
    layer: str | None = None,
    to: Literal["mean", "rest"] = "mean",
    key: str = "hodge",
    copy: bool = False,
) -> AnnData | None:
    """Take the confirmed cycles out of the velocity, or out of any other layer.

    Only the cells of a cycle change. Its genes lose what rises and falls with the phase, as fitted
    in each batch of the decomposition's `batch_key`. Some values of a layer of counts may fall
    below zero.

    Parameters
    ----------
    adata
        Cells in which :func:`cycles` has confirmed a cycle.
    layer
        A layer, or ``"X"``. By default the velocity that was decomposed.
    to
        ``"mean"`` leaves a cycle's genes at their mean over it, and changes no others, so cycling
        cells still differ from resting ones. ``"rest"`` leaves them where the resting cells of the
        same kind have them, or at the mean if there are none. It also takes out the faint shift
        that dividing gives all other genes, so that dividing cells rejoin their type.
    key
        The `key_added` of :func:`decompose`.
    copy
        Whether to return a copy and leave `adata` alone.

    Returns
    -------
    AnnData or None
        With the default `key`, ``layers["hodge_uncycled"]`` is written, which scVelo and CellRank
        take as a `vkey`. The velocity's genes and its mode are copied to where they look for them,
        ``var["hodge_uncycled_genes"]`` and ``uns["hodge_uncycled_params"]``. With a `layer`, it is
        ``layers["hodge_uncycled_{layer}"]``. A sparse layer stays sparse, and a Dask array lazy.
        These layers outlast a :func:`decompose` that reads one of them or has a new embedding.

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
    check_choice("to", to, ("mean", "rest"))
    result = Result(adata, key)
    source, name = layer_to_clear(result, layer), keys.uncycled(layer)
    matrix = matrix_named(adata, source)
    parts = cycle_parts(result, matrix, to_rest=to == "rest")
    check_room(matrix, parts)
    column = gene_column(adata, source)
    return Update(
        key,
        {},
        var={} if column is None else {f"{name}_genes": read_mask(adata, "var", column)},
        layers={name: without(matrix, parts)},
        inputs=same_mode(adata, source, keys.entry(key, name)),
    ).apply(adata, copy=copy)
