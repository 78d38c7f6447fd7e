from urllib.error import URLError

import numpy as np
import pytest
from helpers import decompose

import scvhodge as svh
from groundtruth.scores import stage_correlation
from scvhodge import _imports
from scvhodge.datasets._kinetics import Genes, States


def test_the_simulation_is_seeded():
    a, b, c = (svh.datasets.simulate(200, rng=seed).layers["spliced"] for seed in (1, 1, 2))
    assert (a == b).all()
    assert (a != c).any()


@pytest.mark.parametrize("in_pool", [True, False])
def test_expression_obeys_the_kinetics(in_pool):
    genes, time = Genes(), np.arange(100, 300) / 399
    nothing, ones = np.full(200, np.nan), np.ones(200)
    phase = 2 * np.pi * 1.1 * time
    cells = States(phase, ones, nothing if in_pool else time, np.zeros(200, dtype=int), 0 * ones)
    unspliced, spliced = genes.expression(cells, 1)
    velocity = genes.splicing * unspliced - genes.decay * spliced
    error = np.gradient(spliced, time, axis=0) - velocity
    assert np.linalg.norm(error) < 0.03 * np.linalg.norm(velocity)


@pytest.mark.parametrize(
    ("options", "betti"), [({}, [1, 1]), ({"pool": "disc"}, [1, 0]), ({"cycling": 0}, [1, 0])]
)
def test_shapes(options, betti):
    assert decompose(svh.datasets.simulate(**options)).uns["hodge"]["betti"] == betti


def test_the_pancreas_comes_ready_from_counts(data):
    adata = decompose(svh.datasets.pancreas(data / "pancreas_counts.h5ad"))
    assert stage_correlation(adata) > 0.94
    svh.tl.cycles(adata)
    assert len(svh.get.cycles(adata)) == 1
    assert adata.layers["hodge_curly_gradient"].any()


def test_the_pancreas_is_downloaded_through_scvelo(pancreas, monkeypatch):
    def offline():
        raise URLError("no network")

    datasets = _imports.load("scvelo").datasets
    monkeypatch.setattr(datasets, "pancreas", lambda: pancreas)
    assert svh.datasets.pancreas() is pancreas
    monkeypatch.setattr(datasets, "pancreas", offline)
    with pytest.raises(svh.InputError, match="local copy"):
        svh.datasets.pancreas()
