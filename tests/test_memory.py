import math
import subprocess
import sys
import tracemalloc

import anndata
import numpy as np
import pytest
from scipy import sparse

import scvhodge as svh
from scvhodge import _memory, dec
from scvhodge._memory import GIB, MIB
from scvhodge._results import budget
from scvhodge.dec import _footprint, _solvers
from scvhodge.dec._paper import Saddle

MACHINE = {"proc/meminfo": "MemTotal: 67108864 kB\nMemAvailable: 15728640 kB\nSwapFree: 1048576 kB"}
VERSION_1 = {
    "proc/self/cgroup": "5:cpu,cpuacct:/other\n4:memory:/docker/abc\n0::/",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": 4 * GIB,
    "sys/fs/cgroup/memory/memory.usage_in_bytes": 3 * GIB,
    "sys/fs/cgroup/memory/memory.stat": f"inactive_file 1\ntotal_inactive_file {2 * GIB}",
}
VERSION_2 = {
    "proc/self/cgroup": "0::/slurm/job/step",
    "sys/fs/cgroup/slurm/job/step/memory.max": "max",
    "sys/fs/cgroup/slurm/job/memory.max": 8 * GIB,
    "sys/fs/cgroup/slurm/job/memory.current": 5 * GIB,
    "sys/fs/cgroup/slurm/job/memory.stat": f"anon 9\nactive_file {GIB}\ninactive_file {GIB}",
}
SLAB_1 = {
    "proc/meminfo": "MemAvailable: 15728640 kB\nSReclaimable: 524288 kB",
    "sys/fs/cgroup/memory/memory.kmem.usage_in_bytes": GIB,
}
SLAB_2 = {
    "sys/fs/cgroup/slurm/job/memory.stat": f"slab_reclaimable {GIB}\nslab_unreclaimable {2 * GIB}"
}
UNLIMITED = {"sys/fs/cgroup/memory/memory.limit_in_bytes": 2**63 - 4096}


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        ({}, "the 16.0 GiB left by the machine's memory"),
        (VERSION_1, "the 3.0 GiB left by the container's or job's limit of 4.0 GiB"),
        (VERSION_2, "the 5.0 GiB left by the container's or job's limit of 8.0 GiB"),
        (VERSION_1 | SLAB_1, "the 3.5 GiB left by the container's or job's limit of 4.0 GiB"),
        (VERSION_2 | SLAB_2, "the 4.0 GiB left by the container's or job's limit of 8.0 GiB"),
        (VERSION_1 | UNLIMITED, "the 16.0 GiB left by the machine's memory"),
        ({"proc/self/cgroup": "nonsense"}, "the 16.0 GiB left by the machine's memory"),
    ],
)
def test_the_tightest_limit_is_found(tmp_path, monkeypatch, system, expected):
    for name, content in (MACHINE | system).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(_memory, "ROOT", tmp_path)
    monkeypatch.setattr(_memory, "_caps", list)
    assert str(_memory.tightest()) == expected


@pytest.fixture
def leave(monkeypatch):
    """Return a function that sets how many bytes seem to be free."""
    return lambda free: monkeypatch.setattr(
        _memory, "rooms", lambda: [_memory.Room(free, "the job")]
    )


def test_layers_leave_room_for_their_making(leave):
    expression, names = sparse.csr_array((50_000, 3300), dtype="f4"), list("abcde")
    size = 20 * 50_000 * 3300
    leave(size + 100 * MIB)
    with pytest.raises(svh.InputError, match="left by the job"):
        budget.affordable(names, expression, automatic=False)
    leave(size + GIB)
    assert budget.affordable(names, expression, automatic=False) == names
    with pytest.raises(MemoryError, match="the copy"):
        budget.affordable(names, expression, automatic=False, set_aside=GIB)
    with pytest.warns(svh.HodgeWarning, match="half of .* `layers=True`"):
        assert budget.affordable(names, expression, automatic=True) == []


@pytest.mark.parametrize("backed", [False, True])
@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix])
def test_the_size_of_a_copy(simulation, tmp_path, leave, convert, backed):
    simulation.X = convert(simulation.layers["Ms"])
    simulation.raw = simulation
    simulation.write_h5ad(tmp_path / "cells.h5ad")
    adata = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r" if backed else None)
    tracemalloc.start()
    copy = adata.to_memory(copy=True)
    taken = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    del copy
    assert budget.check_copy(adata) == pytest.approx(taken, rel=0.1)
    leave(taken / 2)
    with pytest.raises(svh.InputError, match="copy=True"):
        budget.check_copy(adata)


def test_a_copy_or_a_grid_that_does_not_fit_is_refused(simulation, leave):
    leave(budget.check_copy(simulation) // 2)
    with pytest.raises(MemoryError, match="copy"):
        svh.tl.decompose(simulation, layers=False, copy=True)
    leave(200 * MIB)
    with pytest.raises(MemoryError, match="A grid of 2000 x"):
        svh.tl.decompose(simulation, layers=False, resolution=2000)
    assert "hodge" not in simulation.uns


def test_a_search_for_cycles_that_does_not_fit_is_refused(decomposed, leave):
    leave(5 * MIB)
    for tool in (svh.tl.cycles, svh.tl.stability):
        with pytest.raises(svh.InputError, match="The search for cycles would take"):
            tool(decomposed)
    assert "cycles" not in decomposed.uns["hodge"]


def laplacian(side, reach):
    """Return a five-point Laplacian on a square, or with `reach` 1 a nine-point one."""
    line = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(side, side))
    links = sparse.kronsum(line, line) + reach * sparse.kron(line, line)
    matrix = sparse.csr_array(4 * (1 + reach) * sparse.eye_array(side**2) - links)
    matrix.eliminate_zeros()
    return matrix


@pytest.mark.parametrize("reach", [0, 1])
def test_the_estimate_bounds_the_factors(reach):
    matrix = laplacian(150, reach)
    taken = 12 * _solvers.factorize(matrix).__self__.nnz  # A value and an index for each entry.
    assert taken < _footprint.laplacian_factors(matrix).filled < 1.6 * taken


def test_multigrid_stands_in_for_factors_that_do_not_fit(leave):
    matrix, solution = laplacian(200, 0), np.sin(np.arange(200**2))
    leave(42 * MIB)
    with pytest.raises(svh.InputError, match=r"40,000 unknowns .* lower resolution"):
        _solvers.factorize(matrix)
    solve = _solvers.laplace_solver(matrix, 2)
    np.testing.assert_allclose(solve(matrix @ solution), solution, atol=1e-6)
    leave(20 * MIB)
    with pytest.raises(svh.InputError, match="left by the job"):
        _solvers.laplace_solver(matrix, 2)


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("SUPERLU_MALLOC fails for buf")])
def test_a_solver_that_runs_out_all_the_same_says_so(monkeypatch, leave, error):
    def fails(*_, **__):
        raise error

    leave(GIB)
    monkeypatch.setattr(_solvers.linalg, "splu", fails)
    with pytest.raises(svh.InputError, match=r"more memory than the 1\.0 GiB left by the job"):
        _solvers.factorize(laplacian(5, 0))


@pytest.mark.parametrize(("ndim", "n"), [(2, 110), (3, 20)])
def test_the_saddle_point_system_is_refused_near_its_true_size(leave, ndim, n):
    grid = dec.Grid.from_box([-1.1] * ndim, [1.1] * ndim, n)
    ball = dec.Domain(grid, lambda p: np.linalg.norm(p, axis=1) - 1)
    leave(math.inf)
    taken = 12 * Saddle(ball)._solve.__self__.nnz  # noqa: SLF001
    leave(taken)
    with pytest.raises(svh.InputError, match=r"method='saddle' .* method='galerkin'"):
        Saddle(ball)
    leave(2 * taken)
    Saddle(ball)


UNDER_A_CAP = """
import resource, anndata, numpy as np, scipy.sparse, scvhodge as svh
points = np.random.default_rng(0).uniform(size=(20_000, 2))
empty = scipy.sparse.csr_matrix((20_000, 1000), dtype="float32")
adata = anndata.AnnData(empty, obsm={"X_umap": points, "velocity_umap": points})
svh.tl.decompose(adata, layers=False)
for room, options in [
    (420, {"layers": True}),  # The layers alone take 381 MiB.
    (300, {"layers": False, "resolution": 400, "method": "saddle"}),
    (400, {"layers": False, "resolution": 400}),  # Unbounded, SuperLU reserves 670 MiB.
    (1100, {"layers": True}),
]:
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + room * 2**20, resource.RLIM_INFINITY))
    try:
        svh.tl.decompose(adata, **options)
        print("done")
    except svh.InputError as error:
        print("refused" if "would take" in str(error) and "ulimit -v" in str(error) else error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set through Linux's limits")
def test_under_a_cap_work_is_refused_or_finishes():
    done = subprocess.run([sys.executable, "-c", UNDER_A_CAP], capture_output=True, text=True)
    assert done.stdout.splitlines() == ["refused", "refused", "done", "done"], done.stderr
