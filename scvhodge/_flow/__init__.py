"""From cells to a decomposed field on a grid, and back. Nothing here knows AnnData."""
