import os
import warnings

import anndata
import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import sparse

import scvhodge as svh
from scvhodge import _report
from scvhodge._inputs import files
from scvhodge._types import COMPONENTS


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    # Dask's own profiler would take as long as the work.
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as c,
    ):
        yield c


def run_all(adata):
    svh.tl.decompose(adata)
    svh.tl.cycles(adata)
    svh.tl.rank_genes(adata, groupby="clusters")
    return adata


@pytest.fixture(scope="module")
def eager(_small):
    return run_all(_small.copy())


def assert_matches(lazy, eager):
    layers = [lazy.layers[f"hodge_{name}"] for name in COMPONENTS]
    for name, layer, values in zip(COMPONENTS, layers, dask.compute(*layers), strict=True):
        assert isinstance(layer, da.Array)
        assert layer.dtype == np.float32
        np.testing.assert_allclose(values, eager.layers[f"hodge_{name}"], atol=1e-3)
    np.testing.assert_allclose(lazy.obs["hodge_phase"], eager.obs["hodge_phase"], atol=1e-6)
    for group in (None, "Cycling"):
        ours, expected = (svh.get.ranked_genes(a, group=group) for a in (lazy, eager))
        assert ours["names"].tolist() == expected["names"].tolist()
        np.testing.assert_allclose(ours["scores"], expected["scores"], rtol=1e-6)


def with_expression(adata, expression):
    adata = adata.copy()
    adata.layers["Ms"] = expression
    return adata


def test_the_default_scheduler_reads_nothing_until_asked(small, eager):
    reads = []
    values = da.from_array(small.layers["Ms"], (400, -1))
    spied = values.map_blocks(
        lambda block: reads.append(1) or block, meta=np.zeros((0, 0), np.float32)
    )
    lazy = with_expression(small, spied)
    svh.tl.decompose(lazy)
    assert not reads
    assert_matches(run_all(lazy), eager)


@pytest.mark.parametrize("chunks", [(300, -1), (-1, 16), (700, 25)])
def test_any_chunks_on_a_cluster(client, small, eager, chunks):
    lazy = with_expression(small, da.from_array(small.layers["Ms"], chunks))
    assert_matches(run_all(lazy), eager)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_anndatas_lazy_reader(client, small, eager, tmp_path, convert):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # anndata and zarr warn of their own coming changes.
        files.write(with_expression(small, convert(small.layers["Ms"])), tmp_path / "a.zarr")
        lazy = anndata.experimental.read_lazy(tmp_path / "a.zarr")
    assert_matches(run_all(lazy), eager)
    assert svh.pl.decomposition(lazy, color="clusters", show=False) is not None


def test_progress_on_a_cluster_counts_chunks(client, decomposed, monkeypatch, capsys):
    monkeypatch.setattr(_report, "PROGRESS_DELAY", 0)
    lazy = with_expression(decomposed, da.from_array(decomposed.layers["Ms"], (200, -1)))
    svh.tl.rank_genes(lazy, component="gradient")
    assert "/11 " in capsys.readouterr().err


def test_a_lost_worker_changes_nothing(client, small, eager, tmp_path):
    def dies_once(block, block_id=None):
        if block_id == (3, 0) and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return block

    values = da.from_array(small.layers["Ms"], (300, -1))
    lazy = with_expression(small, values.map_blocks(dies_once, meta=np.zeros((0, 0), np.float32)))
    assert_matches(run_all(lazy), eager)
    assert (tmp_path / "died").exists()
