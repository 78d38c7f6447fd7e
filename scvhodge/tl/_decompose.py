"""`tl.decompose`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import ArrayLike

from scvhodge._analyses.ordering import Ordering, cycling_pieces, order_cells
from scvhodge._arrays import safe_divide
from scvhodge._flow.fit import fit_flow, read_fields
from scvhodge._flow.flow import Flow
from scvhodge._flow.settings import Settings
from scvhodge._genes.jacobian import Jacobian, gene_layers
from scvhodge._report import logger, warn
from scvhodge._store import inputs, keys
from scvhodge._store.embedding import find_embedding
from scvhodge._store.layers import Layers, choose_layers
from scvhodge._store.record import new_record
from scvhodge._store.result import numbered_categories
from scvhodge._store.status import Status, cell_status, status_column
from scvhodge._store.writing import Update, check_writable, to_table
from scvhodge._types import FIELDS, Bools, Floats, Ints, Method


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
          ``inside``, ``outside`` (too sparse), ``invalid`` (not finite) or ``masked``.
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
    on_grid = {name: flow.field(name) for name in FIELDS}
    on_grid["divergence"], on_grid["curl"] = flow.divergence_and_curl()
    fields = read_fields(fit.sampler, on_grid)
    in_gene_space = []
    if layer_names:
        jacobian = Jacobian(flow, points, inside)
        in_gene_space = gene_layers(expression, jacobian, [fields[name] for name in layer_names])

    status = cell_status(selected, usable, inside)
    pieces = _piece_table(ordering, inside)
    _report_cells(flow, points, status, coverage, key_added)
    _warn_of_ordering(flow, pieces)
    if bandwidth is not None and flow.bandwidth > bandwidth:
        warn(
            f"The bandwidth was raised to one grid step, {flow.bandwidth:.3g}. Raise `resolution`."
        )
    record = new_record(flow, embedding, inside, settings, vkey, xkey)
    return Update(
        key_added,
        uns={**record, "pieces": {"table": to_table(pieces)}},
        obs={
            "in_domain": inside,
            "status": status_column(status),
            **_cell_columns(ordering, fields),
        },
        obsm={keys.on_basis(name, embedding.basis): fields[name] for name in FIELDS},
        layers=dict(zip(layer_names, in_gene_space, strict=True)),
        inputs={} if embedding.projected is None else {embedding.vectors_key: embedding.projected},
        replace=True,
    ).apply(adata, copy=copy)


def _cell_columns(ordering: Ordering, fields: dict[str, Floats]) -> dict[str, Any]:
    rotation, gradient = (sum(x * x for x in fields[name].T) for name in ("rotation", "gradient"))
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


def _report_cells(flow: Flow, points: Floats, status: Ints, coverage: float, key: str) -> None:
    """Warn of cells that could not be used. The fringe that `coverage` spares is only logged."""
    inside, outside, invalid, _ = np.bincount(status, minlength=len(Status)).tolist()
    fringe = 0
    if outside and inside >= coverage * (inside + outside):
        fringe = int(flow.is_near(points[status == Status.OUTSIDE]).sum())
    reasons = {
        "with NaN or infinite coordinates or velocity": invalid,
        "far from the others or on islands too small to resolve": outside - fringe,
        "on the sparse fringe": fringe,
    }
    if outside + invalid:
        report = warn if outside + invalid > fringe else logger.info
        listing = ", ".join(f"{count} {reason}" for reason, count in reasons.items() if count)
        report(
            f"{outside + invalid} of {inside + outside + invalid} cells were left out: {listing}. "
            f"`obs[{keys.entry(key, 'status')!r}]` flags them."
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
