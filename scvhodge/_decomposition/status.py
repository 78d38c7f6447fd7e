"""What became of each cell."""

from enum import IntEnum

import numpy as np
import pandas as pd

from scvhodge._types import Bools, Ints


class Status(IntEnum):
    """The categories of the `status` column, in their stored order."""

    INSIDE = 0
    OUTSIDE = 1
    INVALID = 2
    MASKED = 3


def cell_status(selected: Bools, usable: Bools, inside: Bools) -> Ints:
    """Give each cell the status of the last stage that it reached."""
    reached = [np.int8(status) for status in (Status.INSIDE, Status.OUTSIDE, Status.INVALID)]
    return np.select([inside, usable, selected], reached, np.int8(Status.MASKED))


def status_column(status: Ints) -> pd.Categorical:
    """Turn statuses into the column of `obs`."""
    names = pd.Index([member.name.lower() for member in Status], dtype=object)
    return pd.Categorical.from_codes(status, names)
