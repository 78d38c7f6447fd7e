import pytest
from helpers import decompose_folded

import scvhodge as svh


@pytest.fixture(scope="session")
def _tube():
    adata = svh.datasets.simulate(1500, cycling=0, cycling_until=0.6, depth=0.3, rng=11)
    svh.tl.cycles(decompose_folded(adata))
    return adata


@pytest.fixture
def tube(_tube):
    """Cells that cycle while they differentiate, with their cycle found."""
    return _tube.copy()
