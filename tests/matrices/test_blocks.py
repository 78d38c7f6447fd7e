import os
import threading
import time

import dask.array as da
import numpy as np
import pytest
from scipy import sparse

from scvhodge._matrices import blocks


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.csc_array, da.from_array])
@pytest.mark.parametrize("cells", [[1, 4], range(6)])
@pytest.mark.parametrize("genes", [[2], [2, 0, 1], [1, 1, 0]])
def test_cells_and_genes_are_read_in_the_order_given(form, cells, genes):
    matrix = np.arange(18).reshape(6, 3)
    found = blocks.read_cells(form(matrix), np.array(cells), np.array(genes))
    np.testing.assert_array_equal(found, matrix[np.ix_(cells, genes)])


@pytest.mark.parametrize("n_allowed", [1, 3])
def test_threads_follow_the_cpu_affinity(monkeypatch, n_allowed):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(n_allowed)), raising=False)

    def work(_):
        time.sleep(0.02)
        return threading.get_ident()

    assert len(set(blocks.in_threads(work, blocks.slices(12, 1, 1), "Test"))) == n_allowed
