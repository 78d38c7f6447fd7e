"""`tl.decompose`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike

from scvhodge._arrays import safe_divide
from scvhodge._checks import check_choice
from scvhodge._decomposition import notices
from scvhodge._decomposition.embedding_space import in_embedding
from scvhodge._decomposition.expression_space import in_expression
from scvhodge._decomposition.layers import LayerChoice, choose_layers
from scvhodge._decomposition.spaces import Request
from scvhodge._errors import InputError
from scvhodge._flow.fit import Fit
from scvhodge._flow.settings import Settings
from scvhodge._flow.transforms import TRANSFORMS, Transform
from scvhodge._genes.jacobian import Jacobian
from scvhodge._inputs.alternatives import check_adata
from scvhodge._inputs.annotations.labels import batch_codes
from scvhodge._inputs.annotations.subsets import read_mask
from scvhodge._inputs.changes import describe_batches
from scvhodge._inputs.embedded.embedding import check_names
from scvhodge._inputs.expression import find_expression
from scvhodge._inputs.neighbours import graph_name, neighbour_graph
from scvhodge._inputs.scvelo import same_mode
from scvhodge._inputs.velocity import paired_expression
from scvhodge._lineages.order.ordering import Ordering, order_cells
from scvhodge._removal.stored import handed_over
from scvhodge._report import warn
from scvhodge._results.budget import check_copy
from scvhodge._results.record import new_record
from scvhodge._results.result import numbered_categories
from scvhodge._results.writing import Update, check_writable, to_table
from scvhodge._schema import keys
from scvhodge._threads import one_blas_thread
from scvhodge._types import FIELDS, SPACES, Bools, Floats, Method, Space


def decompose(
    adata: AnnData,
    *,
    space: Space = "embedding",
    basis: str | None = None,
    vkey: str = "velocity",
    dims: Sequence[int] | None = None,
    mask_obs: ArrayLike | str | None = None,
    mask_var: ArrayLike | str | None = None,
    transform: Transform = "auto",
    bandwidth: float | None = None,
    coverage: float = 0.99,
    resolution: int | None = None,
    layers: LayerChoice = "auto",
    xkey: str | None = None,
    batch_key: str | None = None,
    neighbors_key: str | None = None,
    method: Method = "galerkin",
    key_added: str = "hodge",
    copy: bool = False,
) -> AnnData | None:
    """Split RNA velocity into differentiation and rotation, and five finer components.

    A second run under one key replaces all that the first run and its follow-up tools wrote.
    After an error, `adata` is as it was.

    Parameters
    ----------
    adata
        Cells with an embedding and a velocity.
    space
        Where lengths are measured. ``"expression"`` reads ``layers[vkey]`` and gives about the
        same answer in any embedding. ``"embedding"``, the paper's method, decomposes the arrows in
        ``obsm[f"{vkey}_{basis}"]`` as they are drawn. If there is only a velocity graph, scVelo
        projects it, and that entry is added. It is projected again once the graph or the
        embedding has changed.
    basis
        The embedding, as ``"umap"`` or ``"X_umap"``. By default the first of umap, tsne and pca,
        or else the only other one. In the embedding's space, one that has a velocity comes first.
        A warning names the other embeddings if a PCA is taken by default.
    vkey
        The name of the velocity.
    dims
        Two or three columns of the embedding, counted from 0. By default all of up to three, and
        otherwise the first two. A diffusion map's column 0 is skipped.
    mask_obs
        The cells to use: booleans, the name of such a column in `obs`, or cells' names or
        positions. 0 and 1 count as booleans, and a missing value as False. A Series is matched to
        the cells by name. Cells whose velocity is zero in every gene are left out regardless.
    mask_var
        In expression space, the genes that set lengths and arrows, in the forms of `mask_obs`. By
        default ``var[f"{vkey}_genes"]``, or the genes that dynamo marks, or else all. Genes whose
        velocity is NaN or all zero are left out. Layers are written for all genes regardless.
    transform
        In expression space, the scale of expression: ``"sqrt"`` for counts, ``"none"`` for centred
        or scaled data, or ``"auto"``, which takes square roots unless 5% or more of the values'
        total size lies below zero. Follow-up tools keep to the decision.
    bandwidth
        The width of the smoothing kernel, in embedding units and at least one grid step. By
        default the typical distance to the √n-th neighbour.
    coverage
        The least share of cells inside the domain. Isolated cells are left out regardless.
    resolution
        The number of grid vertices on the longest side. By default it follows the bandwidth.
    layers
        Which fields to write in gene space: ``True`` for the five components, ``False``, or a list
        of names. ``"auto"`` writes the five if there is expression and they fit in 4 GiB. In
        expression space the list can also hold ``"acyclic"``, the velocity less the rotation, and
        ``"residual"``, the velocity less all five components.
    xkey
        The expression: a layer, ``"X"`` or ``"raw"``. By default the one that belongs to a velocity
        of dynamo's, or else the first of Ms, M_s, spliced, M_t, X and raw. Cycles and the
        evidence for ends read spliced and unspliced layers regardless.
    batch_key
        The column of `obs` with batches that the embedding overlays, but expression still
        separates. Their effects are measured between cells at the same place, and taken out of
        expression as it is read, also by follow-up tools. Layers are in each batch's own unit.
    neighbors_key
        The `key_added` of :func:`scanpy.pp.neighbors`, or the name of a graph in `obsp`. By default
        scanpy's default graph, or else the only other one. Follow-up tools use the same graph.
    method
        See :func:`scvhodge.dec.decompose`.
    key_added
        The prefix of all that is written.
    copy
        Whether to return a copy and leave `adata` alone.

    Returns
    -------
    AnnData or None
        With the default `key_added`, these are written:

        - ``obsm["hodge_{name}_{basis}"]``: the five components, ``gradient``, ``rotation`` and
          ``total``; NaN outside the domain.
        - ``layers["hodge_{name}"]``: rates of change in gene space, float32; zero outside the
          domain, and lazy if expression is a Dask array.
        - ``obs["hodge_in_domain"]``, ``obs["hodge_piece"]``, and ``obs["hodge_status"]``, which is
          ``inside``, ``outside`` (too sparse), ``invalid`` (not finite, or not fitted) or
          ``masked``.
        - ``obs["hodge_potential"]``, falling along the gradient, and ``obs["hodge_pseudotime"]``,
          rising from 0 to 1.
        - ``obs["hodge_divergence"]``, and ``obs["hodge_curl"]``: positive anticlockwise in 2D, a
          magnitude in 3D.
        - ``obs["hodge_rotation_share"]``: rotation² / (rotation² + gradient²).
        - ``uns["hodge"]``: ``format``, ``params``, ``betti``, ``energy`` and the grid.

        In expression space the layers are in the velocity's own unit, and these are added:

        - ``uns["hodge"]["captured"]``: the share of the velocity that the embedding can show.
        - ``obs["hodge_distortion"]``: how many times more the picture stretches one direction than
          another; 1 is true to shape.
        - ``obs["hodge_overlap"]``: the share of expression's variance that lies between the cells
          drawn at one place.
        - ``obsm["hodge_velocity_{basis}"]``: each cell's own velocity, as an arrow.
        - ``var["hodge_genes"]``: the genes that were used. The layer ``hodge_acyclic`` comes with
          the same column as ``var["hodge_acyclic_genes"]``, where scVelo and CellRank look for it.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.datasets.simulate()
    >>> svh.tl.decompose(adata, space="expression")
    >>> adata.uns["hodge"]["betti"]  # One piece, with one hole.
    [1, 1]
    """
    check_adata(adata)
    check_writable(adata, key_added, copy=copy)
    settings = Settings(bandwidth, coverage, resolution, method)
    _check_space(space, mask_var, transform)
    check_names(basis, vkey)
    xkey = paired_expression(adata, vkey) if xkey is None else xkey
    expression, copied = find_expression(adata, xkey), check_copy(adata) if copy else 0
    layer_names = choose_layers(adata, layers, expression, space, copied)
    selected, batches = read_mask(adata, "obs", mask_obs), batch_codes(adata, batch_key)
    request = Request(basis, vkey, dims, xkey, expression, selected, batches)
    if neighbors_key is not None:
        graph_name(adata, neighbors_key)  # A wrong name is refused even if no graph is needed yet.

    if space == "expression":
        with one_blas_thread():
            solved = in_expression(adata, request, settings, mask_var, transform)
    else:
        solved = in_embedding(adata, request, settings)
    fit, coordinates = solved.fit, solved.coordinates
    flow, inside, points = fit.flow, fit.inside, coordinates.only(solved.usable)
    graph = neighbour_graph(adata, neighbors_key) if flow.betti[0] > 1 else None
    ordering = order_cells(flow, fit.sampler, graph, fit.states)
    on_grid = {name: flow.field(name) for name in FIELDS}
    on_grid["divergence"], on_grid["curl"] = flow.divergence_and_curl()
    fields = {name: fit.sampler @ values for name, values in on_grid.items()}
    in_gene_space = []
    if layer_names:
        in_gene_space = solved.layers(Jacobian(flow, points, inside), fields, layer_names)

    # A cell has the status of the last stage that it reached.
    stage = np.select([inside, solved.usable, selected], list(np.arange(3, dtype=np.int8)), 3)
    status = pd.Categorical.from_codes(stage, pd.Index(notices.STATUSES, dtype=object))
    pieces = _piece_table(ordering, inside)
    notices.report_cells(flow, points, status, solved.n_unfitted, coverage, key_added)
    notices.warn_of_ordering(flow, pieces)
    if graph is not None:
        notices.warn_of_unlinked(ordering)
    if bandwidth is not None and flow.bandwidth > bandwidth:
        warn(
            f"The bandwidth was raised to one grid step, {flow.bandwidth:.3g}. Raise `resolution`."
        )
    options = {"space": space, "vkey": vkey, "xkey": xkey, **solved.params}
    options |= {"batch_key": batch_key, "neighbors_key": neighbors_key}
    source = {"points_key": coordinates.points_key, "points_checksum": solved.cells.checksum()}
    if batches is not None:
        solved.source["batches_sketch"] = describe_batches(batches, solved.cells)
    record = new_record(flow, coordinates, settings, options, source | solved.source)
    columns = {"in_domain": inside, "status": status}
    arrows = {keys.on_basis(name, coordinates.basis): fields[name] for name in FIELDS}
    acyclic_genes, acyclic_mode = {}, {}
    if "acyclic" in layer_names:
        acyclic_genes = {"acyclic_genes": solved.var["genes"]}
        acyclic_mode = same_mode(adata, vkey, keys.entry(key_added, "acyclic"))
    return Update(
        key_added,
        uns={**record, **solved.uns, "pieces": {"table": to_table(pieces)}},
        obs=columns | _cell_columns(fit, ordering, fields) | solved.obs,
        var=solved.var | acyclic_genes,
        obsm=arrows | solved.obsm,
        layers=dict(zip(layer_names, in_gene_space, strict=True)),
        inputs=solved.inputs | acyclic_mode,
        replace=True,
        handed_over=handed_over(adata, key_added, record, coordinates.points),
    ).apply(adata, copy=copy)


def _check_space(space: Space, mask_var: object, transform: Transform) -> None:
    check_choice("space", space, SPACES)
    check_choice("transform", transform, TRANSFORMS)
    if space == "embedding" and (mask_var is not None or transform != "auto"):
        raise InputError(
            "`mask_var` and `transform` have no effect on arrows that are already embedded. "
            'Leave them out, or pass `space="expression"`.'
        )


def _cell_columns(fit: Fit, ordering: Ordering, fields: dict[str, Floats]) -> dict[str, Any]:
    rotation, gradient = (
        fit.flow.dot(fields[name], fields[name], fit.sampler) for name in ("rotation", "gradient")
    )
    return {
        "piece": numbered_categories(ordering.piece),
        "potential": ordering.potential,
        "pseudotime": ordering.pseudotime,
        "divergence": fields["divergence"],
        "curl": fields["curl"],
        "rotation_share": safe_divide(rotation, rotation + gradient),
    }


def _piece_table(ordering: Ordering, inside: Bools) -> pd.DataFrame:
    n_pieces = len(ordering.group)
    return pd.DataFrame(
        {
            "piece": [str(piece) for piece in range(n_pieces)],
            "n_cells": np.bincount(ordering.piece[inside], minlength=n_pieces),
            "group": ordering.group,
            "joined_by": ordering.joined_by,
        }
    )
