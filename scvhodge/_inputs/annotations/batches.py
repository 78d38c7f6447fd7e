"""The cells' batches, and where the embedding overlays them."""

import numpy as np
from anndata import AnnData

from scvhodge._flow.batches import BATCH_SAMPLE, Overlay
from scvhodge._inputs.annotations.labels import labels
from scvhodge._inputs.fingerprint import Cells
from scvhodge._types import Ints


def batch_codes(adata: AnnData, batch_key: str | None) -> Ints | None:
    """Return each cell's batch, from 0. Cells without a label form a batch of their own."""
    if batch_key is None:
        return None
    batches = labels(adata, batch_key, "batch_key")
    return np.where(batches.codes < 0, len(batches.categories), batches.codes.astype(np.int32))


def find_overlay(placed: Cells, batches: Ints) -> Overlay:
    """Find where the batches of the `placed` cells meet, whatever the cells' order."""
    return Overlay(placed.points, batches, placed.sample(BATCH_SAMPLE))
