"""Finding spliced RNA and what runs ahead of it, for the tests that rest on that lead."""

import numpy as np
from anndata import AnnData

from scvhodge._arrays import safe_divide, zero_if_unknown
from scvhodge._flow.transforms import are_counts
from scvhodge._inputs.expression import matrix_named
from scvhodge._inputs.velocity import velocity_layer_name
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.kinetics import Kinetics
from scvhodge._report import logger, warn
from scvhodge._types import Ints

#: Averages over neighbours, each with that of the RNA which leads it: scVelo's, dynamo's, and
#: dynamo's for labelled RNA.
_AVERAGES = {"Ms": "Mu", "M_s": "M_u", "M_t": "M_n"}
#: The same for the cells' own counts: dynamo's normalized ones, velocyto's and kb-python's.
_COUNTS = {"X_spliced": "X_unspliced", "spliced": "unspliced", "mature": "nascent"}
#: Counts rise one for one with their own neighbour averages. Below this slope a gene's averages
#: were made from something else, and past this share of such genes the counts are not used.
_LEAST_SLOPE, _MOST_UNRELATED = 0.3, 0.05


def find_kinetics(
    adata: AnnData, vkey: str, expression: str, expression_is_counts: bool, probe: Ints
) -> Kinetics | None:
    """Return the best spliced RNA with its unspliced RNA, or else with the velocity, or None.

    The `expression` is only the first choice among layers of its kind, and the last resort.
    `probe` lists cells in a random order.
    """
    names = _best_pair(adata, vkey, expression)
    if names is None:
        return None
    spliced, leader = (matrix_named(adata, name) for name in names)
    has_unspliced = names in (_AVERAGES | _COUNTS).items()
    is_counts = expression_is_counts if names[0] == expression else are_counts(spliced, probe)
    own = None
    if names[0] in ("Ms", "M_s"):  # Labelled RNA is not averaged from spliced counts.
        averages = [spliced, leader] if has_unspliced else [spliced]
        own = _counts_behind(adata, averages, np.sort(probe))
    logger.info("Motion is read from the layers %s.", ", ".join(map(repr, names + (own or ()))))
    if not has_unspliced and own is None:
        _warn_of_velocity(names, are_logs=names[0] in ("X", "raw") and "log1p" in adata.uns)
    counts = None if own is None else (matrix_named(adata, own[0]), matrix_named(adata, own[1]))
    is_averaged = names[0] not in (*_COUNTS, "X", "raw")
    return Kinetics(spliced, leader, has_unspliced, is_counts, is_averaged, counts)


def _warn_of_velocity(names: tuple[str, str], *, are_logs: bool) -> None:
    found = f"There is no unspliced RNA, so motion is read from {names[1]!r} against {names[0]!r}"
    advice = "Keep `Ms` and `Mu`, or `spliced` and `unspliced`."
    if are_logs:
        warn(f"{found}, which holds logarithms. That is a weaker test. {advice}")
    else:
        logger.warning("%s, and shares that velocity's errors. %s", found, advice)


def _best_pair(adata: AnnData, vkey: str, expression: str) -> tuple[str, str] | None:
    """Name the averages or else the counts. Averages without their leader take the velocity."""
    velocity = velocity_layer_name(adata, vkey)
    pairs = _present(adata, _AVERAGES, expression)
    if velocity is not None:
        pairs += _present(adata, dict.fromkeys(_AVERAGES, velocity), expression)
    pairs += _present(adata, _COUNTS, expression)
    if velocity is not None:  # Spliced counts serve better than `X`, which often holds logarithms.
        pairs += _present(adata, dict.fromkeys([expression, *_COUNTS], velocity))
        pairs.append((expression, velocity))
    return pairs[0] if pairs else None


def _present(adata: AnnData, pairs: dict[str, str], first: str = "") -> list[tuple[str, str]]:
    """List the pairs of which both layers are there, beginning with that of the layer `first`."""
    present = [pair for pair in pairs.items() if all(name in adata.layers for name in pair)]
    return sorted(present, key=lambda pair: pair[0] != first)


def _counts_behind(adata: AnnData, averages: list[Matrix], probe: Ints) -> tuple[str, str] | None:
    """Name the counts that some averages were made from, which keep each cell's own phase."""
    for names in _present(adata, _COUNTS):
        if all(
            _is_average_of(average, matrix_named(adata, name), probe)
            for average, name in zip(averages, names, strict=False)
        ):
            return names
    return None


def _is_average_of(averages: Matrix, counts: Matrix, probe: Ints) -> bool:
    average, own = (zero_if_unknown(blocks.read_cells(m, probe)) for m in (averages, counts))
    unit = safe_divide(np.abs(own).mean(axis=0), np.abs(average).mean(axis=0))
    average -= average.mean(axis=0)
    spread = np.einsum("ng,ng->g", average, average)
    slope = safe_divide(np.einsum("ng,ng->g", average, own), spread * unit)
    error = safe_divide(own.std(axis=0), np.sqrt(spread) * unit)
    is_unrelated = slope + 2 * error < _LEAST_SLOPE
    return bool(is_unrelated[spread > 0].sum() <= _MOST_UNRELATED * np.count_nonzero(spread))
