"""Whether there is a cycle, which cells are in it, and at what phase."""
