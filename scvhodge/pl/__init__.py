"""Plots.

Each takes `key`, the `key_added` of the decomposition, and `show`. By default a plot is shown
unless it was given an `ax`; with ``show=False`` it returns its Axes, or an array of them, to save
or restyle. Plots of cells take scanpy's and scVelo's arguments, and draw subsets of the cells from
the stored field. Past 50,000 cells, a random 50,000 are drawn.
"""

from scvhodge.pl._comparison import comparison
from scvhodge.pl._cycles import cycles
from scvhodge.pl._decomposition import decomposition, stream
from scvhodge.pl._genes import genes
from scvhodge.pl._interactive import interactive
from scvhodge.pl._lineages import endpoints, fates
from scvhodge.pl._maps import distortion, domain, potential
from scvhodge.pl._shares import energy, stages
from scvhodge.pl._stability import stability
from scvhodge.pl._trends import trends

__all__ = [
    "comparison",
    "cycles",
    "decomposition",
    "distortion",
    "domain",
    "endpoints",
    "energy",
    "fates",
    "genes",
    "interactive",
    "potential",
    "stability",
    "stages",
    "stream",
    "trends",
]
