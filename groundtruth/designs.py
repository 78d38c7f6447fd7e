"""Experiments with planted differences between conditions."""

import numpy as np
import pandas as pd
from anndata import AnnData

from groundtruth.gallery import turn
from groundtruth.planted import annulus, embedded, smoothed_noise


def conditions(
    seed: int, rotation: float = 1.0, *, uneven: bool = False, samples: int = 4
) -> AnnData:
    """Return two conditions on a disc with a vortex and a drift, each varying 10% by sample.

    The second condition's vortex is scaled by `rotation`. If `uneven`, its samples have a third
    of the cells, and these crowd to one side.
    """
    rng = np.random.default_rng(seed)
    points, vectors, labels = [], [], []
    for sample in range(2 * samples):
        treated = sample >= samples
        here = annulus(rng, 600, 0)[0]
        if uneven and treated:
            here = here[rng.uniform(size=len(here)) < (1 + 0.7 * here[:, 0]) / 3]
        spin, drift = np.exp(0.1 * rng.normal(size=2))
        flow = spin * (rotation if treated else 1) * turn(here) + [0.7 * drift, 0]
        points.append(here)
        vectors.append(flow + 0.3 * smoothed_noise(rng, here, 10))
        labels += [(["control", "treated"][treated], f"s{sample}")] * len(here)
    condition, name = (pd.Categorical(column) for column in zip(*labels, strict=True))
    return embedded(np.vstack(points), np.vstack(vectors), condition=condition, sample=name)
