"""From points with vectors to a grid and back. Nothing here knows AnnData or matplotlib."""
