"""Planted flows with genes, drawn through distorted or folded pictures."""

import numpy as np
from anndata import AnnData

from groundtruth import planted
from groundtruth.charts import Chart, random_chart
from groundtruth.gallery import radius, turn
from scvhodge._types import Floats


def ball(rng: np.random.Generator, n: int, ndim: int) -> Floats:
    """Return points spread evenly over the unit disc or ball."""
    directions = rng.normal(size=(n, ndim))
    return directions * (rng.uniform(size=n) ** (1 / ndim) / radius(directions))[:, None]


def spin_share(spin: float, ndim: int = 2) -> float:
    """Return rotation's true share, for a drift of speed 1 and a spin of this angular speed."""
    energy = spin**2 * 2 / (ndim + 2)
    return energy / (1 + energy)


def with_genes(
    rng: np.random.Generator,
    true: Floats,
    flow: Floats,
    picture: Floats,
    *,
    n_genes: int = 40,
    noise: float = 0.02,
    counts: bool = False,
) -> AnnData:
    """Carry true positions and velocities into genes without changing any length.

    Each gene gets `noise` on its expression and five times as much on its velocity. With `counts`,
    the genes are the squares of that, so that lengths are true on the scale of square roots.
    """
    axes = np.linalg.qr(rng.normal(size=(n_genes, true.shape[1])))[0].T
    states = true @ axes + rng.normal(0, noise, (len(true), n_genes))
    velocities = flow @ axes + rng.normal(0, 5 * noise, states.shape)
    if counts:
        roots = states + rng.uniform(2, 6, n_genes)
        states, velocities = roots**2 - 3 / 8, 2 * roots * velocities
    cells = planted.embedded(picture, picture).obs
    return AnnData(
        obs=cells,
        obsm={"X_umap": picture, "true": true},
        layers={"Ms": states, "velocity": velocities},
    )


def drift_and_spin(
    seed: int,
    spin: float,
    chart: Chart | None = None,
    n: int = 3000,
    ndim: int = 2,
    **genes: object,
) -> AnnData:
    """Return a disc or ball that drifts along x and spins, in a given or a random picture."""
    rng = np.random.default_rng(seed)
    true, chart = ball(rng, n, ndim), chart or random_chart(rng)
    flow = np.eye(ndim)[0] + spin * turn(true)
    adata = with_genes(rng, true, flow, chart.draw(true), **genes)
    adata.obsm["velocity_umap"] = chart.push(true, flow)
    return adata


def fork(seed: int, *, folded: bool, n: int = 3000) -> AnnData:
    """Return a stem with three branches and its `time`, drawn apart or with two on one another."""
    rng = np.random.default_rng(seed)
    time, across, branch = rng.uniform(0, 4, n), rng.uniform(-0.25, 0.25, n), rng.integers(0, 3, n)
    past = np.maximum(time - 1.5, 0)
    own_axis = np.eye(3)[branch]
    true = np.column_stack([np.minimum(time, 1.5), across, own_axis * past[:, None]])
    flow = np.column_stack([past == 0, np.zeros(n), own_axis * (past > 0)[:, None]])
    angle = np.array([0.8, 0.8 if folded else 0, -0.8])[branch]
    picture = np.column_stack([true[:, 0] + past * np.cos(angle), across + past * np.sin(angle)])
    adata = with_genes(rng, true, flow, picture)
    adata.obs["time"], adata.obs["branch"] = time, np.where(past > 0, branch, -1)
    return adata
