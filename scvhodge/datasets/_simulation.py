"""A simulated experiment with known answers."""

from functools import lru_cache
from typing import Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.spatial import KDTree

from scvhodge._arrays import rows_to_sparse
from scvhodge._checks import check_choice, check_integer, check_positive
from scvhodge._errors import InputError
from scvhodge._matrices.kinetics import AVERAGED
from scvhodge._types import Floats, Seed, Sparse
from scvhodge.datasets._kinetics import FORK, KINDS, Genes, States

_INNER_RADIUS = {"ring": 0.65, "disc": 0.0}
_CLUSTERS = ["Cycling", "Progenitor", "Fate A", "Fate B"]


def simulate(
    n_cells: int = 3000,
    *,
    cycling: float = 0.45,
    pool: Literal["ring", "disc"] = "ring",
    cycling_until: float = 0.0,
    cycle_speed: float = 1.0,
    depth: float = 1.0,
    rng: Seed = 0,
) -> AnnData:
    """Simulate a cycling pool that feeds a forking lineage, from splicing kinetics.

    Counts are Poisson draws about the solution of the kinetic equations. As in scVelo, they are
    averaged over 30 neighbours and the velocity is read from the averages, here with the true
    rates. The embedding, ``"layout"``, is one fixed linear map of expression, so simulations can
    be concatenated as samples.

    Parameters
    ----------
    n_cells
        The number of cells.
    cycling
        The share of cells in the pool: 0 for a lineage alone, 1 for a cycle alone.
    pool
        Whether the cycle runs round a hole or fills a disc.
    cycling_until
        The time, from 0 to 1, until which cells go on cycling while they differentiate. Above 0,
        the embedding follows the lineage alone and hides the cycle, as a UMAP does.
    cycle_speed
        A factor on the speed of the cycle.
    depth
        A factor on the counts. Less depth gives more noise.
    rng
        A seed or a NumPy generator.

    Returns
    -------
    AnnData
        Ready for :func:`scvhodge.tl.decompose`, with 200 genes and:

        - ``layers``: ``spliced``, ``unspliced``, ``Ms``, ``Mu`` and ``velocity``;
        - ``obsm``: ``X_layout`` and ``velocity_layout``;
        - ``obs``: ``clusters``, ``true_time`` (0 in the pool) and ``true_phase`` (NaN for
          cells that do not cycle);
        - ``var``: ``kind``, ``true_direction`` along the lineage and ``true_peak_phase``.

    Examples
    --------
    >>> import scvhodge as svh
    >>> svh.datasets.simulate(500).shape
    (500, 200)
    """
    check_integer("n_cells", n_cells, 2 * AVERAGED)
    check_choice("pool", pool, _INNER_RADIUS)
    check_positive("cycle_speed", cycle_speed)
    check_positive("depth", depth)
    if not 0 <= cycling <= 1:
        raise InputError(f"`cycling` is {cycling!r}. Pass a share from 0 to 1.")
    if not 0 <= cycling_until <= 1:
        raise InputError(f"`cycling_until` is {cycling_until!r}. Pass a time from 0 to 1.")
    random, genes, n_pool = np.random.default_rng(rng), Genes(), round(cycling * n_cells)
    cells = States.draw(random, n_pool, n_cells - n_pool, _INNER_RADIUS[pool], cycling_until)
    unspliced, spliced = (random.poisson(depth * m) for m in genes.expression(cells, cycle_speed))

    average = _neighbour_average(np.sqrt(spliced)) / depth
    mu, ms = average @ unspliced, average @ spliced
    velocity = genes.splicing * mu - genes.decay * ms
    centre, readout = _readout(float(cycling_until))
    layers = {"spliced": spliced, "unspliced": unspliced, "Ms": ms, "Mu": mu, "velocity": velocity}
    return AnnData(
        X=np.log1p(spliced / depth).astype(np.float32),
        obs=_cell_table(cells),
        var=_gene_table(genes, cycle_speed),
        layers={name: values.astype(np.float32) for name, values in layers.items()},
        obsm={
            "X_layout": (spliced / depth - centre) @ readout,
            "velocity_layout": velocity @ readout,
        },
    )


def _neighbour_average(expression: Floats) -> Sparse:
    centred = expression - expression.mean(axis=0)
    scores = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -10:]
    index = KDTree(scores).query(scores, k=AVERAGED)[1]
    return rows_to_sparse(index, np.full(index.shape, 1 / AVERAGED), len(index))


@lru_cache(maxsize=8)
def _readout(cycling_until: float) -> tuple[Floats, Floats]:
    """Fit the linear map from expression to the layout, on a fixed population without noise."""
    n_pool = 0 if cycling_until else 1500
    cells = States.draw(np.random.default_rng(0), n_pool, 3000 - n_pool, 0, cycling_until)
    spliced, layout = Genes().expression(cells, 1)[1], cells.layout()
    centre = spliced.mean(axis=0)
    centred = spliced - centre
    noise = len(spliced) * np.diag(centre)  # What Poisson counts would add.
    return centre, np.linalg.solve(centred.T @ centred + noise, centred.T @ layout)


def _cell_table(cells: States) -> pd.DataFrame:
    codes = np.where(np.isnan(cells.time), 0, np.where(cells.time < FORK, 1, 2 + cells.fate))
    columns = {
        "clusters": pd.Categorical.from_codes(codes, _CLUSTERS).remove_unused_categories(),
        "true_time": np.nan_to_num(cells.time),
        "true_phase": np.where(cells.activity() > 0.5, cells.phase, np.nan),
    }
    return pd.DataFrame(columns, index=[f"cell_{i}" for i in range(len(codes))])


def _gene_table(genes: Genes, cycle_speed: float) -> pd.DataFrame:
    columns = {
        "kind": pd.Categorical(genes.kind, list(KINDS)),
        "true_direction": genes.sign * np.isin(genes.kind, ["lineage", "fate"]),
        "true_peak_phase": genes.peak_phase(cycle_speed),
    }
    return pd.DataFrame(
        columns, index=[f"{kind}_{i}" for kind, n in KINDS.items() for i in range(n)]
    )
