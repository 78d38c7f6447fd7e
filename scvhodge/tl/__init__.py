"""Tools. Each writes into the AnnData, or with ``copy=True`` returns a copy."""

from scvhodge.tl._compare import compare
from scvhodge.tl._cycles import cycles
from scvhodge.tl._decompose import decompose
from scvhodge.tl._endpoints import endpoints
from scvhodge.tl._fates import fates
from scvhodge.tl._rank_genes import rank_genes
from scvhodge.tl._remove_cycles import remove_cycles
from scvhodge.tl._stability import stability

__all__ = [
    "compare",
    "cycles",
    "decompose",
    "endpoints",
    "fates",
    "rank_genes",
    "remove_cycles",
    "stability",
]
