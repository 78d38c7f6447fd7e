"""Set-up that the tests share with the examples in docstrings."""

import gc
from collections.abc import Iterator

import matplotlib as mpl
import pytest

mpl.use("agg")
# With scanpy and Dask loaded, collecting garbage as often as Python does takes 5% of the time.
gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def _close_figures() -> Iterator[None]:
    yield
    from matplotlib import pyplot as plt

    plt.close("all")
