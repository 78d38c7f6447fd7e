"""Embeddings with planted flows and smoothed noise, for measuring error rates and power."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse
from scipy.spatial import KDTree

from groundtruth.gallery import turn
from scvhodge._types import Floats


def embedded(points: Floats, vectors: Floats, **obs: object) -> AnnData:
    """Wrap points and vectors as a UMAP with its velocity."""
    table = pd.DataFrame(obs, index=np.arange(len(points)).astype(str))
    return AnnData(obs=table, obsm={"X_umap": points, "velocity_umap": vectors})


def smoothed_noise(rng: np.random.Generator, points: Floats, k: int) -> Floats:
    """Return noise of unit variance on each axis, averaged over `k` neighbours as scVelo does."""
    index = KDTree(points).query(points, k=range(1, k + 1))[1]
    return np.asarray(rng.normal(size=points.shape)[index].sum(axis=1) / np.sqrt(k))


def annulus(rng: np.random.Generator, n: int, inner: float) -> tuple[Floats, Floats]:
    """Return points spread evenly from radius `inner` to 1, and their angles."""
    radius, angle = np.sqrt(rng.uniform(inner**2, 1, n)), rng.uniform(0, 2 * np.pi, n)
    return radius[:, None] * np.stack([np.cos(angle), np.sin(angle)], axis=1), angle


def cycle(seed: int, n: int = 2000, inner: float = 0.5, noise: float = 0.3, k: int = 30) -> AnnData:
    """Return a ring or disc that turns at speed 1 on its outer rim, with its `phase`."""
    rng = np.random.default_rng(seed)
    points, angle = annulus(rng, n, inner)
    return embedded(points, turn(points) + noise * smoothed_noise(rng, points, k), phase=angle)


def lineage(seed: int, ndim: int = 2) -> AnnData:
    """Return a bent, forking lineage with shear, a resting pool at its root, and no cycle.

    The seed also draws its size (1,000 to 5,000 cells), width, shear, noise (0.2 to 2 times the
    speed) and smoothing (10 to 60 neighbours).
    """
    rng = np.random.default_rng(seed)
    n, width, bend = rng.integers(1000, 5000), rng.uniform(0.4, 1.5), rng.uniform(-0.12, 0.12)
    time, across, fate = rng.uniform(0, 10, n), rng.uniform(-1, 1, n), rng.choice([-1, 1], n)
    fork = rng.uniform(0.4, 1) * fate * (time > 5)
    points = np.stack([time, width * across + fork * (time - 5) + bend * (time - 5) ** 2], axis=1)
    heading = np.stack([np.ones(n), fork + 2 * bend * (time - 5)], axis=1)
    speed = (1 + rng.uniform(-0.95, 0.95) * across) / np.linalg.norm(heading, axis=1)
    vectors = heading * speed[:, None]
    resting = rng.uniform(size=n) < rng.choice([0, 0.3])
    points[resting] = [-1, 25 * bend] + 2 * annulus(rng, int(resting.sum()), 0)[0]
    vectors[resting], time[resting] = 0, 0
    if ndim == 3:
        points = np.column_stack([points, width * rng.uniform(-1, 1, n)])
        vectors = np.column_stack([vectors, np.zeros(n)])
    vectors += rng.uniform(0.2, 2) * smoothed_noise(rng, points, int(rng.integers(10, 61)))
    return embedded(points, vectors, time=time)


def horseshoe(seed: int) -> AnnData:
    """Return a lineage that runs round a half to three quarters of a circle.

    The seed also draws its inner radius (0.1 to 0.6 of the outer) and its noise (0.1 to 1).
    """
    rng = np.random.default_rng(seed)
    points, angle = annulus(rng, 2500, rng.uniform(0.1, 0.6))
    kept = angle < 2 * np.pi * rng.uniform(0.5, 0.75)
    points = points[kept]
    noise = rng.uniform(0.1, 1) * smoothed_noise(rng, points, 30)
    return embedded(points, turn(points) + noise, time=angle[kept])


def noise_alone(seed: int, *, uneven: bool = False) -> AnnData:
    """Return a disc or ring of 500 to 4,000 cells with smoothed noise and no flow.

    If `uneven`, half of the cells crowd into a twenty-fifth of the area.
    """
    rng = np.random.default_rng(seed)
    points = annulus(rng, rng.choice([500, 1500, 4000]), rng.choice([0, 0, 0.6]))[0]
    if uneven:
        crowd = len(points) // 2
        points[:crowd] = [0.8, 0] + 0.2 * annulus(rng, crowd, 0)[0]
    return embedded(points, smoothed_noise(rng, points, rng.choice([15, 30, 60])))


def with_hidden_neighbours(
    adata: AnnData, seed: int, *, noise: float, hidden: float, k: int = 30
) -> AnnData:
    """Add noise that is averaged over neighbours in a larger space, and store their graph.

    The cells scatter by `hidden` on three axes that the embedding does not show. So, as in real
    data, cells that share their noise can lie far apart in the picture.
    """
    rng, points = np.random.default_rng([seed, 1]), adata.obsm["X_umap"]
    states = np.column_stack([points, hidden * rng.normal(size=(len(points), 3))])
    index = KDTree(states).query(states, k=k)[1]
    shared = rng.normal(size=points.shape)[index].sum(axis=1) / np.sqrt(k)
    adata.obsm["velocity_umap"] = adata.obsm["velocity_umap"] + noise * shared
    starts = np.arange(0, index.size + 1, k)
    adata.obsp["connectivities"] = sparse.csr_matrix((np.ones(index.size), index.ravel(), starts))
    return adata


def hidden_noise(seed: int) -> AnnData:
    """Return a resting disc or ring whose noise is shared between hidden neighbours."""
    rng = np.random.default_rng(seed)
    points = annulus(rng, rng.choice([500, 1500, 4000]), rng.choice([0, 0, 0.6]))[0]
    hidden, k = rng.choice([0.1, 0.2, 0.4]), rng.choice([15, 30, 60])
    return with_hidden_neighbours(embedded(points, 0 * points), seed, noise=1, hidden=hidden, k=k)
