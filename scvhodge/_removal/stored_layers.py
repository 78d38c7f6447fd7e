"""What becomes of the layers without cycles, when their result is made anew."""

from collections.abc import Mapping
from typing import Any

from anndata import AnnData

from scvhodge._arrays import series
from scvhodge._inputs.annotations.columns import as_flags
from scvhodge._inputs.fingerprint import Cells
from scvhodge._report import logger
from scvhodge._schema import keys
from scvhodge._schema.ownership import Entry, has, source_entries, uncycled_entries
from scvhodge._types import Floats


def handed_over(adata: AnnData, key: str, record: Mapping[str, Any], points: Floats) -> list[Entry]:
    """List those that outlast a decomposition of `points`, whose `record` replaces theirs.

    They do if it may have been made from them: if it reads one, or has another embedding.
    """
    entries = uncycled_entries(adata, key)
    if not entries:
        return []
    names = ", ".join(name for slot, name in entries if slot == "layers")
    if set(entries) & set(source_entries(record)) or not _is_same_embedding(adata, key, points):
        logger.warning(
            "The layers %s are kept as they are, and no longer part of the result.", names
        )
        return entries
    logger.warning("Removing the layers %s. `scvhodge.tl.remove_cycles` makes them again.", names)
    return []


def _is_same_embedding(adata: AnnData, key: str, points: Floats) -> bool:
    column, source = keys.entry(key, "in_domain"), adata.uns[key].get("source", {})
    inside = as_flags(series(adata.obs[column])) if has(adata, "obs", column) else None
    return inside is not None and Cells(points, inside).checksum() == source.get("points_checksum")
