"""The cycles of an AnnData: what is read for them, written of them, and read back."""
