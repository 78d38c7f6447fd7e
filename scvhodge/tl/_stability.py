"""`tl.stability`."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._checks import check_integer
from scvhodge._cycles.stored.repeats import KnownCycles
from scvhodge._errors import InputError
from scvhodge._flow.scale import MIN_FLOW_CELLS
from scvhodge._report import progress
from scvhodge._results.result import Result
from scvhodge._results.writing import Update, to_table
from scvhodge._stability.resampling import plan, rank_correlation, repeat
from scvhodge._types import SHARES, Seed


def stability(
    adata: AnnData,
    *,
    key: str = "hodge",
    n_resamples: int = 20,
    rng: Seed = 0,
    copy: bool = False,
) -> AnnData | None:
    """Repeat the decomposition on random halves of the cells, and at other bandwidths.

    The bandwidths are 0.6, 0.8, 1.25 and 1.6 times the one in use. The embedding and the
    velocities stay as they are, so their own uncertainty is not measured. In expression space, each
    repeat measures the metric anew. A cycle that the genes show is sought again among its own
    cells of each half.

    Parameters
    ----------
    adata
        Cells that :func:`decompose` has run on.
    key
        Its `key_added`.
    n_resamples
        The number of random halves.
    rng
        A seed or a NumPy generator.
    copy
        Whether to return a copy and leave `adata` alone.

    Returns
    -------
    AnnData or None
        With the default `key`, these are written:

        - ``obs["hodge_pseudotime_sd"]``: the standard deviation of pseudotime over the repeats.
        - ``uns["hodge"]["stability"]``: read it with :func:`scvhodge.get.stability`.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.tl.stability(adata, n_resamples=5)
    >>> float(svh.get.stability(adata, summary=True).loc["cycle 0", "persistence"])
    1.0
    """
    check_integer("n_resamples", n_resamples, 2)
    result, random = Result(adata, key, reads_velocity=True), np.random.default_rng(rng)
    flow, inside = result.flow, result.inside
    points, vectors = result.points[inside], result.vectors[inside]
    if len(points) < 4 * MIN_FLOW_CELLS:
        raise InputError(
            f"There are too few cells to resample: {len(points)}, where at least "
            f"{4 * MIN_FLOW_CELLS} are needed. Use more cells."
        )
    graph = result.neighbours
    graph = None if graph is None else graph[inside][:, inside]
    reference = result.obs("pseudotime").to_numpy()[inside]
    states = result.states().of(np.flatnonzero(inside)) if result.in_expression_space else None
    known = KnownCycles(result, random)

    rows, moments = [], np.zeros((3, len(points)))
    steps = plan(len(points), flow.bandwidth, result.settings, n_resamples, random)
    for cells, settings in progress(steps, "Repeats"):
        own, time, eddies, held = repeat(points, vectors, states, graph, cells, settings, random)
        change = time - reference
        moments += np.nan_to_num([~np.isnan(change), change, change**2])
        shown, n_cycles = known.in_repeat(eddies, np.flatnonzero(inside)[held])
        rows.append(
            {
                "kind": "resample" if len(cells) < len(points) else "bandwidth",
                "bandwidth": own.bandwidth,
                **_counts(own.betti, n_cycles),
                **{name: own.share(name) for name in SHARES},
                "pseudotime_correlation": rank_correlation(reference, time),
                **{f"cycle {i}": is_shown for i, is_shown in enumerate(shown)},
            }
        )
    table = pd.DataFrame(rows)
    count, first, second = np.where(moments[0] > 1, moments, np.nan)
    deviation = np.sqrt(np.maximum(second - first**2 / count, 0) / (count - 1))

    counts = _counts(flow.betti, len(known.cycles))
    counts |= {f"cycle {i}": 1 for i in range(len(known.cycles))}
    summary = _summarize(table, counts, {name: flow.share(name) for name in SHARES})
    section = {"table": to_table(table), "summary": to_table(summary)}
    obs = {"pseudotime_sd": result.for_all_cells(deviation)}
    return Update(key, {"stability": section}, obs).apply(adata, copy=copy)


def _counts(betti: tuple[int, ...], n_cycles: int) -> dict[str, int]:
    return {**dict(zip(("pieces", "loops", "cavities"), betti, strict=False)), "cycles": n_cycles}


def _summarize(
    table: pd.DataFrame, counts: dict[str, int], shares: dict[str, float]
) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for name, value in {**counts, **shares}.items():
        low, high = table[name].astype(float).quantile([0.025, 0.975])
        persistence = (table[name] == value).mean() if name in counts else np.nan
        rows.append(
            {"quantity": name, "value": value, "low": low, "high": high, "persistence": persistence}
        )
    return pd.DataFrame(rows)
