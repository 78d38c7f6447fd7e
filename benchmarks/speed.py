"""Measure speed and memory as ratios within one run: `make benchmarks`."""

import gc
import logging
import multiprocessing
import os
import platform
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import anndata
import numpy as np
import scipy
from scipy import sparse

import scvhodge as svh
from benchmarks.common import real, run, write_table
from groundtruth import planted
from groundtruth.gallery import PAPER, turn
from scvhodge import _imports, dec
from scvhodge._types import COMPONENTS

HEADER = ["Measure", "Ours", "Against", "Ratio", "Target"]
logging.getLogger("scvhodge").setLevel(logging.ERROR)


def seconds(work, repeats=5):
    """Return the least time of some runs."""
    times = []
    for _ in range(repeats):
        gc.collect()
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_bytes(work):
    """Return the most memory that Python and NumPy hold at once during some work."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def row(measure, ours, against, target, unit="s", *, faster=False):
    """Format one comparison."""
    ratio = f"{against / ours:,.1f} times faster" if faster else f"{ours / against:.2f}"
    return [measure, f"{ours:.3g} {unit}", f"{against:.3g} {unit}", ratio, target]


def cloud(n, shape="pancreas"):
    """Return points and vectors: the pancreas redrawn with jitter, or a turning disc."""
    rng = np.random.default_rng(0)
    if shape == "disc":
        points = planted.annulus(rng, n, 0)[0]
        vectors = 1 + turn(points)
    else:
        source, cells = real("pancreas").obsm, rng.integers(3696, size=n)
        points = source["X_umap"][cells] + 0.15 * rng.normal(size=(n, 2))
        vectors = source["velocity_umap"][cells]
    return planted.embedded(points, vectors * rng.uniform(0.5, 1.5, (n, 2)))


def decompose_seconds(adata, repeats=7, **options):
    """Return the least time that `tl.decompose` takes, each time on a new AnnData."""
    obsm, times = {key: adata.obsm[key] for key in ("X_umap", "velocity_umap")}, []
    for _ in range(repeats):
        new = anndata.AnnData(adata.X, obs=adata.obs[[]], obsm=dict(obsm))
        times.append(seconds(lambda new=new: svh.tl.decompose(new, **options), 1))
    return min(times)


def output_bytes(adata):
    """Return the size of all that `decompose` wrote for each cell."""
    arrays = [
        v
        for slot in (adata.obsm, adata.layers)
        for k, v in slot.items()
        if str(k).startswith("hodge")
    ]
    return sum(array.nbytes for array in arrays) + adata.obs.memory_usage(index=False).sum()


def machine():
    """Record the hardware and the versions."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.split(": ")[1] for line in lines if "model name" in line), platform.machine())
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    versions = (
        f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}"
    )
    write_table(
        "machine",
        ["Hardware", "Software"],
        [[f"{name}, {os.cpu_count()} cores, {memory:.0f} GiB", versions]],
    )


def cells():
    """Time the whole of `tl.decompose` as the cells grow."""
    rasterize = _imports.load("scvelo.plotting.velocity_embedding_grid").compute_velocity_on_grid
    rows = []
    for shape in ("pancreas", "disc"):
        small, large, huge = (cloud(n, shape) for n in (10**5, 10**6, 10**7))
        times = [
            decompose_seconds(a, repeats) for a, repeats in ((small, 9), (large, 9), (huge, 3))
        ]
        half = decompose_seconds(cloud(5 * 10**6, shape), 3)
        theirs = seconds(lambda a=small: rasterize(a.obsm["X_umap"], a.obsm["velocity_umap"]), 3)
        peaks = [peak_bytes(lambda a=a: svh.tl.decompose(a)) / 1e6 for a in (large, huge)]
        rows += [
            row(
                f"{shape}: 100,000 cells, against scVelo's `compute_velocity_on_grid`",
                times[0],
                theirs,
                "5 times faster",
                faster=True,
            ),
            row(f"{shape}: 1,000,000 cells, against 100,000", times[1], times[0], "at most 6"),
            row(f"{shape}: 10,000,000 cells, against 1,000,000", times[2], times[1], "about 10"),
            row(f"{shape}: 10,000,000 cells, against 5,000,000", times[2], half, "about 2"),
            row(
                f"{shape}: peak memory at 1,000,000, against the output",
                peaks[0],
                output_bytes(large) / 1e6,
                "at most 3",
                "MB",
            ),
            row(
                f"{shape}: peak memory at 10,000,000, against 1,000,000",
                peaks[1],
                peaks[0],
                "about 10",
                "MB",
            ),
        ]
    write_table("speed_cells", HEADER, rows)


def dynamo():
    """Time dynamo in its own environment, whose interpreter DYNAMO_PYTHON names."""
    if not (python := os.environ.get("DYNAMO_PYTHON")):
        print("DYNAMO_PYTHON is not set, so dynamo is not timed.")
        return
    rows, job = [], Path(__file__).with_name("dynamo_job.py")
    for name, adata, options, target in (
        ("Pancreas", real("pancreas"), [], "200 times faster"),
        ("10,000 cells", cloud(10**4), [], "200 times faster"),
        ("100,000 cells, dynamo with `M=300`", cloud(10**5), ["300"], "none"),
    ):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "cells.npz"
            np.savez(
                path, **{key: adata.obsm[key].astype(float) for key in ("X_umap", "velocity_umap")}
            )
            done = subprocess.run(
                [python, job, path, *options], capture_output=True, text=True, check=True
            )
        ours = decompose_seconds(adata, layers=False)
        rows.append(row(name, ours, float(done.stdout.split()[-1]), target, faster=True))
    write_table("speed_dynamo", HEADER, rows)


def _solve(name, n):
    domain = PAPER[name].domain(n)
    form = domain.sample(PAPER[name].field)
    dec.decompose(domain, form)
    return domain, form


def _resident_gb(name, n):
    _solve(name, n)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def solver():
    """Time the solver on its own."""
    line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(30, 30))
    laplacian = sparse.kronsum(sparse.kronsum(line, line), line, format="csc")
    domain = _solve("annulus", 300)[0]
    second = seconds(lambda: dec.decompose(domain, domain.sample(PAPER["annulus"].field)))
    rows = [
        row(
            "The shell at 70³, against one `splu` of a 30³ Laplacian",
            seconds(lambda: _solve("shell", 70), 3),
            seconds(lambda: sparse.linalg.splu(laplacian), 3),
            "at most 1",
        ),
        row(
            "A second field on the annulus at 300², against the first",
            second,
            seconds(lambda: _solve("annulus", 300)),
            "at most 0.2",
        ),
    ]
    # The fork server is small, so its children do not inherit this process's peak.
    for name in ("shell", "ball"):
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
            rows.append(
                row(
                    f"Resident memory of the {name} at 128³",
                    pool.submit(_resident_gb, name, 128).result(),
                    4,
                    "at most 1",
                    "GB",
                )
            )
    write_table("speed_solver", HEADER, rows)


def layers():
    """Time five layers of 100,000 cells x 2,000 genes, on a domain where none is zero."""
    rng, shape, rows = np.random.default_rng(0), (10**5, 2000), []
    obsm = dict(cloud(shape[0]).obsm)
    for kind, make in {
        "dense": lambda: rng.random(shape, dtype=np.float32),
        "5% sparse": lambda: sparse.random_array(
            shape, density=0.05, format="csr", dtype=np.float32, rng=rng
        ),
    }.items():
        adata = anndata.AnnData(make(), obsm=dict(obsm))
        filling = seconds(lambda: [np.full(shape, 1, dtype=np.float32) for _ in COMPONENTS])
        rows.append(
            row(
                f"{kind}: time, against filling five arrays",
                decompose_seconds(adata, 4),
                filling,
                "at most 5",
            )
        )
        peak = peak_bytes(lambda a=adata: svh.tl.decompose(a))
        assert all(adata.layers[f"hodge_{name}"].any() for name in COMPONENTS)
        rows.append(
            row(
                f"{kind}: peak memory, against the output",
                peak / 1e9,
                output_bytes(adata) / 1e9,
                "at most 1.3",
                "GB",
            )
        )
    write_table("speed_layers", HEADER, rows)


def cluster():
    """Write a layer and rank genes from a zarr store larger than the workers' memory."""
    distributed, da = _imports.load("distributed"), _imports.load("dask.array")
    n, limit, rows = 500_000, 0.8, []
    adata = cloud(n)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        tempfile.TemporaryDirectory() as folder,
        distributed.LocalCluster(n_workers=2, memory_limit=f"{limit}GB", **options) as workers,
        distributed.Client(workers) as client,
    ):
        da.random.default_rng(0).random((n, 2000), chunks=(4000, -1), dtype="float32").to_zarr(
            f"{folder}/x"
        )
        adata = anndata.AnnData(da.from_zarr(f"{folder}/x"), obsm=dict(adata.obsm))
        before, reading = client.run(os.getpid), seconds(lambda: adata.X.sum().compute(), 1)
        for name, work in {
            "`decompose`, with lazy layers": lambda: svh.tl.decompose(adata),
            "Writing one layer to zarr": lambda: adata.layers["hodge_curly_gradient"].to_zarr(
                f"{folder}/y"
            ),
            "`rank_genes` on the gradient": lambda: svh.tl.rank_genes(adata, component="gradient"),
        }.items():
            rows.append(
                row(f"{name}, against summing the store", seconds(work, 1), reading, "none")
            )
        rows.append(
            row(
                "The store, against both workers' limits",
                adata.X.nbytes / 1e9,
                2 * limit,
                "above 1",
                "GB",
            )
        )
        assert client.run(os.getpid) == before, "A worker ran out of memory."
    write_table("speed_cluster", HEADER, rows)


def others():
    """Time importing and resampling."""

    def importing(code):
        return seconds(lambda: subprocess.run([sys.executable, "-c", code], check=True))

    base, pancreas = importing("import anndata"), svh.tl.decompose(real("pancreas"), copy=True)
    rows = [
        row(
            "`import scvhodge`, against `import anndata`",
            importing("import scvhodge"),
            base,
            "at most 1.3",
        ),
        row("The same with `tl` loaded", importing("import scvhodge; scvhodge.tl"), base, "none"),
        row(
            "`tl.stability` on the pancreas, against one decomposition",
            seconds(lambda: svh.tl.stability(pancreas), 3),
            decompose_seconds(pancreas, layers=False),
            "at most 100",
        ),
    ]
    write_table("speed_others", HEADER, rows)


if __name__ == "__main__":
    run({f.__name__: f for f in (machine, cells, solver, layers, cluster, others, dynamo)})
