"""Finding and checking what the user's object holds."""
