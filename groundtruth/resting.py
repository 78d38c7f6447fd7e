"""Counts of a tissue in which nothing moves, with all that can make it seem to."""

import numpy as np
import pandas as pd
from anndata import AnnData

_MODULES = 15


def resting_tissue(rng: int, *, n_cells: int = 1500, n_genes: int = 800) -> AnnData:
    """Simulate three to six cell types at their steady states, joined by cells in between.

    The types differ in their nuclear fraction, to which some genes answer more than others, and in
    each gene's ratio of unspliced to spliced RNA. Genes come in modules that share their pattern
    over the types, their answer to the nuclear fraction, and part of that ratio. Unspliced RNA
    also grows more slowly or faster than spliced, by a power that all genes share.
    """
    random = np.random.default_rng(rng)
    n_types = random.integers(3, 7)
    module = random.integers(_MODULES, size=n_genes)

    def by_gene(rows: int, shared: float, own: float) -> np.ndarray:
        together = random.normal(0, shared, (rows, _MODULES))[:, module]
        return together + random.normal(0, own, (rows, n_genes))

    # Each cell lies between a type and an earlier one, and mostly near one of the two.
    parents = np.array([random.integers(max(kind - 2, 0), kind) for kind in range(1, n_types)])
    edge, along = random.integers(n_types - 1, size=n_cells), random.beta(0.5, 0.5, n_cells)
    mixture = np.zeros((n_cells, n_types))
    mixture[np.arange(n_cells), edge + 1] = along
    mixture[np.arange(n_cells), parents[edge]] = 1 - along

    change = mixture @ (by_gene(n_types, 0.6, 0.6) * (random.random(n_genes) < 0.5))
    nuclear = mixture @ random.normal(0, 0.4, n_types) + random.normal(0, 0.2, n_cells)
    ratio = np.outer(nuclear, 1 + by_gene(1, 0.3, 0.3)) + mixture @ by_gene(n_types, 0.1, 0.25)
    ratio += random.uniform(-0.3, 0.1) * change + random.normal(np.log(0.3), 0.7, n_genes)
    level = np.exp(change + random.normal(0.3, 0.9, n_genes) + random.normal(0, 0.3, (n_cells, 1)))
    level *= random.gamma(8, 1 / 8, level.shape)
    spliced, unspliced = (random.poisson(mean) for mean in (level, level * np.exp(ratio)))
    layers = {"spliced": spliced.astype(np.float32), "unspliced": unspliced.astype(np.float32)}
    obs = pd.DataFrame({"clusters": pd.Categorical(mixture.argmax(axis=1).astype(str))})
    return AnnData(layers["spliced"].copy(), obs.rename(index=str), layers=layers)
