"""Hodge decomposition of any vector field on a 2D or 3D level-set domain."""

from scvhodge.dec._decompose import Decomposition, decompose
from scvhodge.dec._domain import Domain
from scvhodge.dec._grid import Grid
from scvhodge.dec._spectrum import spectrum
from scvhodge.dec._support import Support
from scvhodge.dec._topology import betti_numbers

__all__ = ["Decomposition", "Domain", "Grid", "Support", "betti_numbers", "decompose", "spectrum"]
