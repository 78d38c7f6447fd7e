"""Keeping results in an AnnData, and reading them back."""
