"""Stored results as tidy tables."""

from scvhodge.get._tables import comparison, cycles, energy, pieces, ranked_genes, stability

__all__ = ["comparison", "cycles", "energy", "pieces", "ranked_genes", "stability"]
