"""Cells x genes matrices of any kind, and how expression varies over the embedding."""
