"""Whether a result holds up on other cells and at other bandwidths."""
