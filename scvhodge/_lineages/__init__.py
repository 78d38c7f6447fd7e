"""The order in which cells differentiate, where they end, and which end each heads for."""
