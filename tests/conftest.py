import os
from functools import cache
from pathlib import Path

import anndata
import pytest
from hypothesis import HealthCheck, settings

import scvhodge as svh
from groundtruth.tissues import through_scvelo

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
    max_examples=40,
)
# `.ci/run` asks for this one, with `--hypothesis-profile`.
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=200)
settings.load_profile("seeded")
#: It runs in dynamo's own environment.
collect_ignore = ["inputs/dynamo_job.py"]


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("SCVHODGE_DATA")
    if not folder:
        pytest.skip("SCVHODGE_DATA does not name the folder with the real data")
    return Path(folder)


_read = cache(anndata.read_h5ad)


@pytest.fixture
def pancreas(data):
    return _read(data / "pancreas.h5ad").copy()


@pytest.fixture
def gap(data):
    return _read(data / "pancreas_gap.h5ad").copy()


@pytest.fixture
def rpe1(data):
    return _read(data / "rpe1_fucci.h5ad").copy()


@pytest.fixture(scope="session")
def _pancreas_from_counts(data):
    return through_scvelo(anndata.read_h5ad(data / "pancreas_counts.h5ad"))


@pytest.fixture
def pancreas_from_counts(_pancreas_from_counts):
    """The pancreas after scVelo's usual steps."""
    return _pancreas_from_counts.copy()


@pytest.fixture(scope="session")
def _simulation():
    return svh.datasets.simulate(2000)


@pytest.fixture
def simulation(_simulation):
    return _simulation.copy()


@pytest.fixture(scope="session")
def _small():
    return svh.datasets.simulate(1100, depth=3)[:, ::5].copy()


@pytest.fixture
def small(_small):
    """A simulation of 40 genes, for tests that need a cycle and a fork but no accuracy."""
    return _small.copy()


@pytest.fixture(scope="session")
def _decomposed(_simulation):
    return svh.tl.decompose(_simulation, copy=True)


@pytest.fixture
def decomposed(_decomposed):
    return _decomposed.copy()
