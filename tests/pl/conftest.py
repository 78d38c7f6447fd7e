import pytest

import scvhodge as svh


@pytest.fixture(scope="package")
def _cells():
    adata = svh.datasets.simulate(900, depth=3)[:, ::5].copy()
    svh.tl.decompose(adata, layers=False)
    svh.tl.cycles(adata)
    return adata


@pytest.fixture
def cells(_cells):
    """A small simulation with its decomposition and its cycle."""
    return _cells.copy()
