"""Plots.

Each takes `key`, the `key_added` of the decomposition, and `show`. By default a plot is shown
unless it was given an `ax`; with ``show=False`` it returns its Axes, or an array of them, to save
or restyle. `color` names a column of `obs` or a gene. Past 50,000 cells, a random 50,000 are
drawn. A 3D result needs Axes made with ``projection="3d"``.
"""

from scvhodge.pl._comparison import comparison
from scvhodge.pl._cycles import cycles
from scvhodge.pl._decomposition import decomposition, stream
from scvhodge.pl._energy import energy
from scvhodge.pl._genes import genes
from scvhodge.pl._interactive import interactive
from scvhodge.pl._maps import domain, potential
from scvhodge.pl._stability import stability

__all__ = [
    "comparison",
    "cycles",
    "decomposition",
    "domain",
    "energy",
    "genes",
    "interactive",
    "potential",
    "stability",
    "stream",
]
