"""Stored results as tidy tables."""

from scvhodge.get._comparison import comparison
from scvhodge.get._cycles import cycles, stages
from scvhodge.get._decomposition import energy, pieces, stability
from scvhodge.get._endpoints import endpoints
from scvhodge.get._genes import ranked_genes, trends

__all__ = [
    "comparison",
    "cycles",
    "endpoints",
    "energy",
    "pieces",
    "ranked_genes",
    "stability",
    "stages",
    "trends",
]
