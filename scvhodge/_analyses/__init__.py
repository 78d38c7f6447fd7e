"""What is read from a flow. Nothing here knows AnnData or matplotlib."""
