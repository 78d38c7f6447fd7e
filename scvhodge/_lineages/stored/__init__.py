"""Lineages as a stored result holds them, and what they are read from."""
