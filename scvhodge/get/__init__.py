"""Stored results as tidy tables."""

from scvhodge.get._comparison import comparison
from scvhodge.get._cycles import cycles
from scvhodge.get._endpoints import endpoints
from scvhodge.get._energy import energy
from scvhodge.get._genes import ranked_genes
from scvhodge.get._pieces import pieces
from scvhodge.get._stability import stability
from scvhodge.get._stages import stages
from scvhodge.get._trends import trends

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
