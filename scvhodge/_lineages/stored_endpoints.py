"""The stored roots and ends, with their evidence."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from scvhodge._inputs.fingerprint import checksum
from scvhodge._inputs.labels import labels
from scvhodge._results.result import Result
from scvhodge._results.writing import to_table
from scvhodge._types import Ints

EVIDENCE = ("verdict", "score", "prominence", "novelty", "rotation_share")
_COLUMNS = ["name", "kind", "n_cells", "pseudotime", *EVIDENCE]


def region_checksum(result: Result, cells: Ints) -> str:
    """Hash which cells of the domain a region holds, whatever their order."""
    return checksum(result.inside[cells], result.points[cells])


def endpoints_section(result: Result, table: pd.DataFrame, cells: Sequence[Ints]) -> dict[str, Any]:
    """Store a row for each region, with a hash by which it is known after renaming."""
    sums = [region_checksum(result, members) for members in cells]
    numbers = dict.fromkeys(["pseudotime", *EVIDENCE[1:]], float) | {"n_cells": int}
    return {"table": to_table(table[_COLUMNS].astype(numbers).assign(checksum=sums))}


def endpoint_table(result: Result, *, candidates: bool) -> pd.DataFrame:
    """List the regions that `obs` holds now, each with its evidence if it is as it was found.

    The release stored the columns alone, and a user may have edited them.
    """
    columns = {kind: result.name_of(kind) for kind in ("root", "terminal")}
    present = {kind: name for kind, name in columns.items() if name in result.adata.obs.columns}
    if "endpoints" in result.record or not present:
        stored = result.table("endpoints")
    else:
        stored = pd.DataFrame(columns=[*_COLUMNS, "checksum"])
    time, rows = result.obs("pseudotime"), []
    for kind, column in present.items():
        regions = labels(result.adata, column, "key")
        for number, name in enumerate(regions.categories):
            cells = np.flatnonzero(regions.codes == number)
            same = (stored["checksum"] == region_checksum(result, cells)) & (stored["kind"] == kind)
            evidence = stored[same].iloc[0].to_dict() if same.any() else {"verdict": "given"}
            now = {"name": name, "kind": kind, "n_cells": len(cells)}
            rows.append({**evidence, **now, "pseudotime": time.iloc[cells].mean()})
    if candidates:
        rows += stored[stored["kind"] == "candidate"].to_dict("records")
    return pd.DataFrame(rows, columns=_COLUMNS)
