"""The record of a decomposition in `uns`, in values that h5ad and zarr can hold."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from anndata import AnnData

from scvhodge._flow.flow import Flow
from scvhodge._flow.geometry import Geometry, kept_vertices
from scvhodge._flow.settings import Settings
from scvhodge._inputs import changes
from scvhodge._inputs.embedded.embedding import Coordinates, Embedding
from scvhodge._inputs.fingerprint import Cells
from scvhodge._inputs.velocity import Velocity
from scvhodge._schema.formats import FORMAT
from scvhodge._types import COMPONENTS, Ints
from scvhodge.dec import Grid


def new_record(
    flow: Flow,
    coordinates: Coordinates,
    settings: Settings,
    options: Mapping[str, Any],
    source: dict[str, Any],
) -> dict[str, Any]:
    """Describe a decomposition. `options` are further parameters, left out where they are None."""
    params = {
        "basis": coordinates.basis,
        "dims": np.array(coordinates.dims),
        **{name: value for name, value in options.items() if value is not None},
        **asdict(settings),
        "bandwidth": flow.bandwidth,
        "resolution": max(flow.grid.shape),
        "auto_bandwidth": settings.bandwidth is None,
        "auto_resolution": settings.resolution is None,
    }
    return {
        "format": FORMAT,
        "params": params,
        "betti": list(flow.betti),
        "energy": dict(flow.energy),
        "source": source,
        "grid": _stored_grid(flow),
    }


def embedding_source(adata: AnnData, embedding: Embedding, cells: Cells) -> dict[str, Any]:
    """Name and summarize the velocity of a decomposition in the embedding's space."""
    origin = embedding.origin
    source: dict[str, Any] = {
        "vectors_key": embedding.vectors_key,
        "vectors_sketch": cells.fingerprint(embedding.vectors),
    }
    if origin.marks is not None:
        source["marks"] = origin.marks
    if origin.graph is not None:
        source |= changes.describe_graph(adata, origin.graph, cells)
    return source


def expression_source(velocity: Velocity, cells: Cells) -> dict[str, Any]:
    """Name and summarize the layers of a decomposition in expression space."""
    return {
        "velocity_layer": velocity.velocity_name,
        "expression_layer": velocity.expression_name,
        **changes.describe_layers(velocity.layers, cells),
    }


def cells_source(coordinates: Coordinates, cells: Cells, batches: Ints | None) -> dict[str, Any]:
    """Name and summarize the embedding, and the batches if there are any."""
    source = {"points_key": coordinates.points_key, "points_checksum": cells.checksum()}
    if batches is None:
        return source
    return {**source, "batches_sketch": changes.describe_batches(batches, cells)}


def _stored_grid(flow: Flow) -> dict[str, Any]:
    grid = {
        "origin": np.array(flow.grid.origin),
        "spacing": flow.grid.spacing,
        "level_set": flow.level_set,
        "support": flow.support,
        "piece": flow.piece,
        "potential": flow.potential,
        **flow.vectors,
    }
    if flow.geometry is not None:
        kept = kept_vertices(flow.level_set)
        grid |= {"metric": flow.geometry.metric[kept], "weight": flow.geometry.weight[kept]}
    return grid


def stored_flow(record: Mapping[str, Any]) -> Flow:
    """Read the components on the grid back from a record."""
    stored = {name: np.asarray(value) for name, value in record["grid"].items()}
    level_set, geometry = stored["level_set"], None
    grid = Grid(tuple(stored["origin"]), float(stored["spacing"]), level_set.shape)
    if "metric" in stored:
        geometry = Geometry.spread(
            grid, kept_vertices(level_set), stored["metric"], stored["weight"]
        )
    return Flow(
        grid=grid,
        level_set=level_set,
        support=stored["support"],
        piece=stored["piece"],
        vectors={name: stored[name] for name in COMPONENTS},
        potential=stored["potential"],
        bandwidth=float(record["params"]["bandwidth"]),
        betti=tuple(np.asarray(record["betti"]).tolist()),
        energy={name: float(record["energy"][name]) for name in COMPONENTS},
        geometry=geometry,
    )
