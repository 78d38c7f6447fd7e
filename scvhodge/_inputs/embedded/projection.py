"""Projecting a velocity graph on an embedding with scVelo, and remembering that it was done."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from anndata import AnnData

from scvhodge import _imports
from scvhodge._errors import InputError
from scvhodge._inputs import changes
from scvhodge._inputs.embedded.arrow_marks import mark_arrows
from scvhodge._inputs.embedded.graph import Graph
from scvhodge._inputs.fingerprint import Cells
from scvhodge._inputs.scvelo import finished_embeddings, scvelo_params
from scvhodge._schema import keys
from scvhodge._schema.ownership import Entry
from scvhodge._types import Floats


def project_velocity(adata: AnnData, graph: Graph, points: Floats) -> Floats:
    """Return scVelo's embedded velocity. It works on a stand-in, so `adata` does not change."""
    if misfit := graph.misfit(adata, points):
        raise InputError(
            f"The velocity graph '{graph.vkey}_graph' {misfit}. "
            "Run `scvelo.pp.moments` and `scvelo.tl.velocity_graph` again."
        )
    graphs = {f"velocity_{suffix}": part for suffix, part in graph.parts.items()}
    # With a graph at hand scVelo reads nothing from the layer, but needs it to exist.
    stand_in = AnnData(np.zeros((len(points), 1)), uns=graphs, obsm={"X_basis": points})
    stand_in.layers["velocity"] = stand_in.X
    with _imports.quiet_scvelo() as scvelo:
        # Its autoscaling opens a figure, and only changes the unit of speed.
        scvelo.tl.velocity_embedding(stand_in, basis="basis", autoscale=False)
    return np.asarray(stand_in.obsm["velocity_basis"])


def projection_note(adata: AnnData, vectors_key: str) -> Mapping[str, Any]:
    """Return what was noted when an entry of `obsm` was last projected here, if it was."""
    note: Mapping[str, Any] = adata.uns.get(keys.PROJECTIONS, {}).get(vectors_key, {})
    return note


def projection_entries(
    adata: AnnData, graph: Graph, basis: str, vectors_key: str, points: Floats, arrows: Floats
) -> dict[Entry, Any]:
    """Return what to write for a new projection: the arrows, and a note of their inputs.

    The arrows are not scaled for drawing. So the basis is taken off scVelo's list of finished
    embeddings, and scVelo's next plot scales them.
    """
    cells = Cells(points, np.ones(len(points), dtype=bool))
    note = {
        **changes.describe_graph(adata, graph, cells),
        "marks": mark_arrows(points, arrows),
        "points_checksum": cells.checksum(),
    }
    entries: dict[Entry, Any] = {
        ("obsm", vectors_key): arrows,
        ("uns", keys.PROJECTIONS): {**adata.uns.get(keys.PROJECTIONS, {}), vectors_key: note},
    }
    params = scvelo_params(adata, graph.vkey)
    if basis in (listed := finished_embeddings(params)):
        rest = {name: value for name, value in params.items() if name != "embeddings"}
        if others := [name for name in listed if name != basis]:
            rest["embeddings"] = others
        entries["uns", f"{graph.vkey}_params"] = rest
    return entries
