"""The stored roots and ends, with their evidence."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from scvhodge._inputs.annotations.labels import labels
from scvhodge._inputs.fingerprint import checksum
from scvhodge._lineages.lead import Evidence, lead_pvalue
from scvhodge._results.result import Result
from scvhodge._results.writing import to_table
from scvhodge._types import Floats, Ints

MEASURES = ("verdict", "score", "prominence", "novelty", "rotation_share", "lead", "branch_lead")
_COLUMNS = ["name", "kind", "n_cells", "pseudotime", *MEASURES]


def region_checksum(result: Result, cells: Ints) -> str:
    """Hash which cells of the domain a region holds, whatever their order."""
    return checksum(result.inside[cells], result.points[cells])


def endpoints_section(
    result: Result, table: pd.DataFrame, cells: Sequence[Ints], root: str
) -> dict[str, Any]:
    """Store a row for each region, with a hash by which it is known after renaming.

    `root` is the hash of the roots that the user gave, or empty. Doubted candidates keep a place.
    """
    sums = [region_checksum(result, members) for members in cells]
    numbers = dict.fromkeys(["pseudotime", *MEASURES[1:]], float) | {"n_cells": int}
    doubted = table["name"][table["doubt"] != ""]
    places = pd.DataFrame([np.median(result.points[cells[row]], axis=0) for row in doubted.index])
    return {
        "table": to_table(table[_COLUMNS].astype(numbers).assign(checksum=sums)),
        "doubted": to_table(places.assign(name=doubted.to_numpy())),
        "root": root,
    }


def doubted_places(result: Result) -> dict[str, Floats]:
    """Return where the candidates lie that narrowly failed, which earlier results do not say."""
    if "doubted" not in result.record.get("endpoints", {}):
        return {}
    table = result.table("endpoints", "doubted").set_index("name")
    return dict(zip(table.index, table.to_numpy(), strict=True))


def given_root(result: Result) -> str:
    """Return the hash of the roots that `tl.endpoints` was given, or "" if it was given none."""
    return str(result.record.get("endpoints", {}).get("root", ""))


def has_progress(result: Result) -> bool:
    """Tell whether there is progress, which results of formats 1 and 2 lack."""
    is_written = "root" in result.record.get("endpoints", {})
    return is_written and result.name_of("progress") in result.adata.obs.columns


def lineage_time(result: Result) -> Floats:
    """Return the order that fates follow: progress if the root was given, or else pseudotime."""
    return np.asarray(result.obs("progress" if given_root(result) else "pseudotime"), dtype=float)


def endpoint_table(result: Result, *, candidates: bool) -> pd.DataFrame:
    """List the regions that `obs` holds now, each with its evidence if it is as it was found.

    Format 1 stored the columns alone, later ones lack some leads, and a user may edit the columns.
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
    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"lead": float, "branch_lead": float})
    table["pvalue"] = lead_pvalue(table["lead"].to_numpy())
    for part in ("", "branch_"):
        table[f"{part}evidence"] = [Evidence.of(lead).value for lead in table[f"{part}lead"]]
    return table


def stored_evidence(result: Result) -> pd.DataFrame:
    """Return what the genes say of each end's path and branch, also in a subset of the cells."""
    if result.is_subset and "endpoints" in result.record:  # Its regions are known by name alone.
        table = result.table("endpoints").reindex(columns=_COLUMNS)
    else:
        table = endpoint_table(result, candidates=False)
    ends = table[table["kind"] == "terminal"].set_index("name")
    return ends[["lead", "branch_lead"]].map(Evidence.of)
