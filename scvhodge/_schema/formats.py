"""The versions of what is stored, and bringing an older record up to date."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from scvhodge._errors import InputError
from scvhodge._types import COMPONENTS

#: The version of what is stored. docs/format.md describes it.
FORMAT = 4
#: The tool that writes each section of a record.
WRITERS = {
    "pieces": "decompose",
    "cycles": "cycles",
    "uncycled": "remove_cycles",
    "endpoints": "endpoints",
    "fates": "fates",
    "ranked_genes": "rank_genes",
    "comparison": "compare",
    "stability": "stability",
}
#: What every format has in each of its main parts.
_REQUIRED = {
    "params": {"basis", "dims", "vkey", "bandwidth", "coverage", "resolution", "method"},
    "source": {"points_key", "points_checksum"},
    "grid": {"origin", "spacing", "level_set", "support", "piece", "potential", *COMPONENTS},
    "energy": set(COMPONENTS),
    "written": {"slot", "name"},
}
#: The columns that later formats added to the tables of cycles, with their values in earlier ones.
_CYCLE_COLUMNS = {"pvalue": np.nan, "found_in": "embedding", "n_genes": 0, "lead": np.nan}
_CYCLE_COLUMNS |= {
    "is_cell_cycle": False,
    "g1_start": np.nan,
    "s_start": np.nan,
    "g2m_start": np.nan,
}
#: All that a record can hold.
PARTS = {"format", "betti", "captured", *_REQUIRED, *WRITERS}


def is_record(value: object) -> bool:
    """Tell whether an entry of `uns` is one of our results, in any format."""
    if not isinstance(value, Mapping) or "format" not in value:
        return False
    return "betti" in value or "written" in value


def lost_parts(record: Mapping[str, Any]) -> list[str]:
    """List the main parts that are not whole, as when `anndata.concat` has merged two records."""
    return [part for part, names in _REQUIRED.items() if not names <= set(record.get(part, ()))]


def migrated(record: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    """Return a record in the present format, leaving it as it is. Refuse a newer one."""
    version = int(np.asarray(record["format"]))
    if version > FORMAT:
        raise InputError(
            f"`uns[{key!r}]` is in format {version}, newer than format {FORMAT}, which this "
            "release of scvhodge knows. Upgrade scvhodge."
        )
    if version == 1 and "params" in record:  # It knew one space, and did not name it.
        record = {**record, "params": {**record["params"], "space": "embedding"}}
    if "cycles" in record:
        tables = {name: record["cycles"].get(name) for name in ("table", "candidates")}
        completed = {name: _with_cycle_columns(table) for name, table in tables.items() if table}
        record = {**record, "cycles": {**record["cycles"], **completed}}
    # Otherwise later formats only add, so the reader of each section allows for what is not there.
    return {**record, "format": FORMAT}


def _with_cycle_columns(table: Mapping[str, Any]) -> dict[str, Any]:
    """Add the columns that an earlier table of cycles lacks."""
    n_rows = len(table["n_cells"])
    added = {name: np.full(n_rows, value) for name, value in _CYCLE_COLUMNS.items()}
    added["found_in"] = added["found_in"].astype(object)
    if "cell_cycle_order" in table:
        in_order = np.asarray(table["cell_cycle_order"]) & np.asarray(table.get("confirmed", True))
        added["is_cell_cycle"] = in_order & (in_order.cumsum() == 1)
    return {**added, **table}
