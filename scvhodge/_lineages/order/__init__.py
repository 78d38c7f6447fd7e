"""Pseudotime, on one scale across the pieces of an embedding."""
