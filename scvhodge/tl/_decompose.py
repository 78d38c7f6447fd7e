"""`tl.decompose`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike

from scvhodge._cells.flow import Flow, Settings, fit_flow
from scvhodge._cells.genes import Jacobian, gene_layers
from scvhodge._cells.ordering import Ordering, cycling_pieces, order_cells
from scvhodge._report import warn
from scvhodge._store import inputs
from scvhodge._store.embedding import find_embedding
from scvhodge._store.layers import Layers, choose_layers
from scvhodge._store.result import STATUSES, new_record, numbered_categories
from scvhodge._store.writing import Update, check_writable, to_table
from scvhodge._types import FIELDS, Bools, Floats, Method, Sparse


def decompose(
    adata: AnnData,
    *,
    basis: str | None = None,
    vkey: str = "velocity",
    dims: Sequence[int] | None = None,
    mask_obs: ArrayLike | str | None = None,
    bandwidth: float | None = None,
    coverage: float = 0.99,
    resolution: int | None = None,
    layers: Layers = "auto",
    xkey: str | None = None,
    method: Method = "galerkin",
    key_added: str = "hodge",
    copy: bool = False,
) -> AnnData | None:
    """Split embedded RNA velocity into differentiation and rotation, and five finer components.

    A second run under one key replaces all that the first run and its follow-up tools wrote.
    After an error, `adata` is as it was.

    Parameters
    ----------
    adata
        Cells with an embedding, and its velocity in ``obsm[f"{vkey}_{basis}"]``. If there is only
        a velocity graph, scVelo projects it, and that entry is added.
    basis
        The embedding, as ``"umap"`` or ``"X_umap"``. By default the first of umap, tsne and pca
        that has a velocity, or else the only other one that has.
    vkey
        The name of the velocity.
    dims
        Two or three columns of the embedding, counted from 0. By default all of up to three, and
        otherwise the first two. A diffusion map's column 0 is skipped.
    mask_obs
        The cells to use, as booleans or as the name of a boolean column in `obs`.
    bandwidth
        The width of the smoothing kernel, in embedding units and at least one grid step. By
        default the typical distance to the √n-th neighbour.
    coverage
        The least share of cells inside the domain. Isolated cells are left out regardless.
    resolution
        The number of grid vertices on the longest side. By default it follows the bandwidth.
    layers
        Which fields to write in gene space: ``True`` for the five components, ``False``, or a list
        of names. ``"auto"`` writes the five if there is expression and they fit in 4 GiB.
    xkey
        The expression: a layer or ``"X"``. By default the first of Ms, M_s, spliced and X.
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
          ``inside``, ``outside`` (isolated), ``invalid`` (not finite) or ``masked``.
        - ``obs["hodge_potential"]``, falling along the gradient, and ``obs["hodge_pseudotime"]``,
          rising from 0 to 1.
        - ``obs["hodge_divergence"]``, and ``obs["hodge_curl"]``: positive anticlockwise in 2D, a
          magnitude in 3D.
        - ``obs["hodge_rotation_share"]``: rotation² / (rotation² + gradient²).
        - ``uns["hodge"]``: ``format``, ``params``, ``betti``, ``energy`` and the grid.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.datasets.simulate()
    >>> svh.tl.decompose(adata)
    >>> adata.uns["hodge"]["betti"]  # One piece, with one hole.
    [1, 1]
    """
    inputs.check_adata(adata)
    check_writable(adata, key_added, copy=copy)
    settings = Settings(bandwidth, coverage, resolution, method)
    expression = inputs.find_expression(adata, xkey)
    layer_names = choose_layers(layers, expression)
    selected = inputs.selected_cells(adata, mask_obs)
    embedding = find_embedding(adata, basis, vkey, dims)
    usable = inputs.usable_cells(embedding, selected)

    points = embedding.points
    if not usable.all():
        points = np.where(usable[:, None], points, np.nan)
    fit = fit_flow(points, embedding.vectors, settings)
    flow, inside = fit.flow, fit.inside
    graph = inputs.neighbour_graph(adata) if flow.betti[0] > 1 else None
    ordering = order_cells(flow, fit.sampler, graph)
    fields = {name: fit.sampler @ flow.field(name) for name in FIELDS}
    in_gene_space = []
    if layer_names:
        jacobian = Jacobian(flow, points, inside)
        in_gene_space = gene_layers(expression, jacobian, [fields[name] for name in layer_names])

    status = 3 - selected.view(np.int8) - usable.view(np.int8) - inside.view(np.int8)
    pieces = _piece_table(ordering, inside)
    _warn_of_cells(np.bincount(status, minlength=len(STATUSES)), key_added)
    _warn_of_ordering(flow, pieces)
    record = new_record(flow, embedding, inside, settings, vkey, xkey)
    return Update(
        key_added,
        uns={**record, "pieces": {"table": to_table(pieces)}},
        obs={
            "in_domain": inside,
            "status": pd.Categorical.from_codes(status, pd.Index(STATUSES, dtype=object)),
            **_cell_columns(flow, fit.sampler, ordering, fields),
        },
        obsm={f"{name}_{embedding.basis}": vectors for name, vectors in fields.items()},
        layers=dict(zip(layer_names, in_gene_space, strict=True)),
        inputs={} if embedding.projected is None else {embedding.vectors_key: embedding.projected},
        replace=True,
    ).apply(adata, copy=copy)


def _cell_columns(
    flow: Flow, sampler: Sparse, ordering: Ordering, fields: dict[str, Floats]
) -> dict[str, Any]:
    divergence, curl = flow.divergence_and_curl()
    rotation, gradient = (sum(x * x for x in fields[name].T) for name in ("rotation", "gradient"))
    return {
        "piece": numbered_categories(ordering.piece),
        "potential": ordering.potential,
        "pseudotime": ordering.pseudotime,
        "divergence": sampler @ divergence,
        "curl": sampler @ curl,
        "rotation_share": rotation / np.maximum(rotation + gradient, 1e-300),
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


def _warn_of_cells(counts: Any, key: str) -> None:
    outside, invalid = counts[1:3]
    reasons = [f"{invalid} with NaN or infinite coordinates or velocity"] * bool(invalid)
    reasons += [f"{outside} far from the others or on islands too small to resolve"] * bool(outside)
    if reasons:
        warn(
            f"{outside + invalid} of {counts[:3].sum()} cells were left out: "
            f"{', and '.join(reasons)}. `obs['{key}_status']` flags them."
        )


def _warn_of_ordering(flow: Flow, pieces: pd.DataFrame) -> None:
    if (n_groups := pieces["group"].nunique()) > 1:
        warn(
            f"The embedding's {len(pieces)} pieces form {n_groups} groups that neither neighbours "
            "nor the flow join. Pseudotime starts at 0 in each, and cannot be compared between "
            "them. `scvhodge.get.pieces` lists them."
        )
    cycling = pieces.iloc[cycling_pieces(flow)]
    cycling = cycling[cycling["n_cells"] >= 0.1 * pieces["n_cells"].sum()]
    if len(cycling):
        where = "" if len(pieces) == 1 else f" on piece {', '.join(cycling['piece'])}"
        warn(
            f"Rotation dominates{where}, so pseudotime means little there. "
            "`scvhodge.tl.cycles` gives a phase instead."
        )
