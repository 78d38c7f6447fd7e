"""The clock that reads every cell: whether it is in a cycle, and at which phase."""
