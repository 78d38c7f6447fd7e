"""The record of a decomposition in `uns`."""

from dataclasses import asdict
from typing import Any

import numpy as np

from scvhodge._flow.flow import Flow
from scvhodge._flow.settings import Settings
from scvhodge._store.embedding import Embedding
from scvhodge._store.fingerprint import checksum
from scvhodge._store.writing import FORMAT
from scvhodge._types import Bools


def new_record(
    flow: Flow, embedding: Embedding, inside: Bools, settings: Settings, vkey: str, xkey: str | None
) -> dict[str, Any]:
    """Describe a decomposition in values that h5ad and zarr can hold."""
    params = {
        "basis": embedding.basis,
        "vkey": vkey,
        "dims": np.array(embedding.dims),
        **asdict(settings),
        "bandwidth": flow.bandwidth,
        "resolution": max(flow.grid.shape),
        "auto_bandwidth": settings.bandwidth is None,
        "auto_resolution": settings.resolution is None,
    }
    return {
        "format": FORMAT,
        "params": params if xkey is None else {**params, "xkey": xkey},
        "betti": list(flow.betti),
        "energy": dict(flow.energy),
        "source": {
            "points_key": embedding.points_key,
            "vectors_key": embedding.vectors_key,
            "points_checksum": checksum(inside, embedding.points),
            "vectors_checksum": checksum(inside, embedding.points, embedding.vectors),
        },
        "grid": {
            "origin": np.array(flow.grid.origin),
            "spacing": flow.grid.spacing,
            "level_set": flow.level_set,
            "support": flow.support,
            "piece": flow.piece,
            "potential": flow.potential,
            **flow.vectors,
        },
    }
