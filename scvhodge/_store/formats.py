"""The versions of what is stored, and bringing an older record up to date."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from scvhodge._errors import InputError

#: The version of what is stored. docs/format.md describes it.
FORMAT = 2


def is_record(value: object) -> bool:
    """Tell whether an entry of `uns` is one of our results, in any format."""
    if not isinstance(value, Mapping) or "format" not in value:
        return False
    return "betti" in value or "written" in value


def migrated(record: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    """Return a record in the present format, leaving it as it is. Refuse a newer one."""
    version = int(np.asarray(record["format"]))
    if version > FORMAT:
        raise InputError(
            f"`uns[{key!r}]` is in format {version}, newer than format {FORMAT}, which this "
            "release of scvhodge knows. Upgrade scvhodge."
        )
    if version == 1 and "params" in record:  # It knew one space, and did not name it.
        return {**record, "format": 2, "params": {**record["params"], "space": "embedding"}}
    return record
