"""Which genes a flow changes, and how."""
