"""Experiments with planted differences between conditions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData, concat
from scipy import sparse

from groundtruth import tissues
from groundtruth.gallery import turn
from groundtruth.organ import organ
from groundtruth.planted import annulus, embedded, smoothed_noise
from groundtruth.tissue import tissue
from scvhodge._types import Floats

NAMES = ("control", "treated", "vehicle")
DRIFT = 0.7  # It gives a unit disc's vortex about half of the energy.
VARIATION = 0.1  # Of the logarithms of a sample's vortex and of its drift.


@dataclass(frozen=True)
class Experiment:
    """Samples on a disc or a ring, each with a vortex and a drift that vary by 10%.

    Only the second condition, ``"treated"``, is changed.
    """

    #: The number of samples in each condition, for each block.
    blocks: Sequence[Sequence[int]] = ((4, 4),)
    #: Factors on the treated vortex, and on the whole treated flow. The noise stays as it is.
    rotation: float = 1.0
    speed: float = 1.0
    #: The standard deviation of the logarithm of the vortex, between blocks.
    spread: float = 0.0
    #: Whether treated samples have a third of the cells, and these crowd to one side.
    uneven: bool = False
    #: Treated samples have no cells to the left of this.
    edge: float = -1.0
    cells: int = 600
    noise: float = 0.3
    hole: float = 0.0

    def draw(self, seed: int) -> AnnData:
        """Return the cells, with the columns `condition`, `sample` and `block`."""
        rng, points, vectors, labels = np.random.default_rng(seed), [], [], []
        for block, counts in enumerate(self.blocks):
            # The mean of this factor is 1, so that `rotation_share` holds for any spread.
            factor = rng.lognormal(-(self.spread**2) / 2, self.spread) if self.spread else 1
            for name in np.repeat(NAMES[: len(counts)], counts).tolist():
                here, flow = self._sample(rng, factor, treated=name == "treated")
                labels += [(name, f"s{len(points)}", f"b{block}")] * len(here)
                points.append(here)
                vectors.append(flow)
        condition, sample, block = (pd.Categorical(column) for column in zip(*labels, strict=True))
        return embedded(
            np.vstack(points), np.vstack(vectors), condition=condition, sample=sample, block=block
        )

    def _sample(
        self, rng: np.random.Generator, factor: float, *, treated: bool
    ) -> tuple[Floats, Floats]:
        points = annulus(rng, self.cells, self.hole)[0]
        if treated and self.uneven:
            points = points[rng.uniform(size=len(points)) < (1 + 0.7 * points[:, 0]) / 3]
        if treated:
            points = points[points[:, 0] >= self.edge]
        spin, drift = np.exp(VARIATION * rng.normal(size=2))
        rotation, speed = (self.rotation, self.speed) if treated else (1, 1)
        flow = speed * (factor * spin * rotation * turn(points) + [DRIFT * drift, 0])
        return points, flow + self.noise * smoothed_noise(rng, points, 10)

    def rotation_share(self, condition: str) -> float:
        """Return the rotation's share in a condition's mean flow, over the whole disc or ring."""
        spin = self.rotation if condition == "treated" else 1
        vortex = spin**2 * (1 + self.hole**2) / 2  # The mean of the squared radius, times ω².
        return vortex / (vortex + DRIFT**2)


def conditions(
    seed: int, rotation: float = 1.0, *, uneven: bool = False, samples: int = 4
) -> AnnData:
    """Draw two conditions of independent samples, the second with its vortex scaled."""
    return Experiment([(samples, samples)], rotation, uneven=uneven).draw(seed)


def pairs(n: int = 8, **options: float) -> Experiment:
    """Describe donors with one sample in each condition, whose vortices span a factor of seven."""
    return Experiment([(1, 1)] * n, **{"spread": 0.5, "cells": 300, **options})


def dealt(
    adata: AnnData, seed: int, blocks: Sequence[Sequence[int]], treated_size: float = 1.0
) -> None:
    """Deal cells at random into samples, whose sizes vary by 30% and by a factor if treated."""
    rng = np.random.default_rng(seed)
    rows = [
        (name, f"b{block}")
        for block, counts in enumerate(blocks)
        for name in np.repeat(NAMES[: len(counts)], counts)
    ]
    samples = pd.DataFrame(rows, columns=["condition", "block"])
    samples["sample"] = [f"s{number}" for number in samples.index]
    sizes = rng.lognormal(0, 0.3, len(samples))
    sizes[samples["condition"] == "treated"] *= treated_size
    drawn = samples.iloc[rng.choice(len(samples), adata.n_obs, p=sizes / sizes.sum())]
    for name in drawn:
        adata.obs[name] = pd.Categorical(drawn[name])


def thinned(counts: AnnData, depths: Floats, seed: int) -> AnnData:
    """Keep each molecule with the chance that `depths` gives for its cell."""
    rng, counts = np.random.default_rng(seed), counts.copy()
    for name in ("spliced", "unspliced"):
        layer = sparse.csr_matrix(counts.layers[name])
        chances = np.repeat(depths, np.diff(layer.indptr))
        layer.data = rng.binomial(layer.data.astype(int), chances).astype(np.float32)
        layer.eliminate_zeros()
        counts.layers[name] = layer
    return counts


def tissue_samples(seed: int, samples: int = 4, cells: int = 400, **treated: float) -> AnnData:
    """Return the counts of control tissues, and of as many with the `treated` settings."""
    parts = []
    for number in range(2 * samples):
        settings = treated if number >= samples else {}
        parts.append(tissue(seed, sample=number, n=cells, **settings))
        parts[-1].obs["condition"] = NAMES[number // samples]
    return concat(parts, label="sample", index_unique="-", merge="same")


def organ_samples(seed: int, cells: int = 500, g2m_kept: float = 1, **treated: Any) -> AnnData:
    """Return the counts of four control organs, and of four with the `treated` settings.

    Controls keep only `g2m_kept` of their cells in G2M, so that the treated seem arrested there.
    """
    parts, rng = [], np.random.default_rng(seed)
    for number in range(8):
        is_treated = number >= 4
        part = organ(seed, sample=number, n=cells, **(treated if is_treated else {}))
        is_kept = (part.obs["true_stage"] != "G2M") | (rng.uniform(size=cells) < g2m_kept)
        parts.append(part[is_kept | is_treated].copy())
        parts[-1].obs["condition"] = NAMES[is_treated]
    return concat(parts, label="sample", index_unique="-", merge="same")


def with_own_velocities(adata: AnnData, counts: AnnData) -> AnnData:
    """Run scVelo on each sample's `counts` apart, for the genes and the embedding of `adata`."""
    parts = []
    for _, cells in counts.obs.groupby("sample", observed=True):
        own = counts[cells.index, adata.var_names].copy()
        parts.append(tissues.through_scvelo(own, "pca", least_counts=None))
    joined = concat(parts)[adata.obs_names].copy()
    joined.obsm = adata.obsm.copy()
    joined.var["velocity_genes"] = np.mean([p.var["velocity_genes"] for p in parts], axis=0) > 0.5
    return joined
