"""The cells as linked patches, and the paths over them from the roots."""
