"""The record of a decomposition in `uns`, in values that h5ad and zarr can hold."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from scvhodge._flow.flow import Flow
from scvhodge._flow.geometry import Geometry, kept_vertices
from scvhodge._flow.settings import Settings
from scvhodge._inputs.embedded.embedding import Coordinates
from scvhodge._schema.formats import FORMAT
from scvhodge._types import COMPONENTS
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
