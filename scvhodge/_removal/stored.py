"""The parts that a result's stored cycles add to a layer, and what becomes of the new layers."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from scvhodge import _memory
from scvhodge._arrays import series
from scvhodge._cycles.stored.reading import cycle_genes, cycle_phases, phases
from scvhodge._cycles.stored.search import CycleGenes
from scvhodge._cycles.waves import SAMPLE
from scvhodge._errors import InputError, MissingKeyError
from scvhodge._inputs.annotations.columns import as_flags
from scvhodge._inputs.expression import matrix_names
from scvhodge._inputs.fingerprint import Cells
from scvhodge._inputs.velocity import velocity_layer_name
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.lazy import is_lazy
from scvhodge._removal.kinds import Kinds
from scvhodge._removal.parts import ENOUGH_AT_REST, CycleCells, FaintPart, OwnPart, Part
from scvhodge._report import logger, warn
from scvhodge._results.result import Result
from scvhodge._schema import keys
from scvhodge._schema.ownership import Entry, has, source_entries, uncycled_entries
from scvhodge._types import Floats, Ints


def layer_to_clear(result: Result, layer: str | None) -> str:
    """Return the name of the matrix that the cycles are removed from."""
    adata, vkey = result.adata, str(result.params["vkey"])
    names = [name for name in matrix_names(adata) if name != "raw" or name in adata.layers]
    name = velocity_layer_name(adata, vkey) if layer is None else layer
    if not isinstance(name, str) or name not in names:
        lack = (
            f"There is no velocity `layers[{vkey!r}]`" if layer is None else f"`layer` is {layer!r}"
        )
        raise MissingKeyError(f"{lack}. Pass as `layer` one of: {', '.join(names) or '(none)'}.")
    return name


def cycle_parts(result: Result, layer: Matrix, *, to_rest: bool) -> list[Part]:
    """Fit each confirmed cycle's part. Refuse if there is nothing to remove."""
    n_cycles = len(result.table("cycles"))
    if not n_cycles:
        raise InputError(
            "No cycle was confirmed, so there is none to remove. "
            "`scvhodge.get.cycles(adata, candidates=True)` says why."
        )
    if "genes" not in result.section("cycles"):
        raise InputError(
            "These cycles were stored by an earlier release, without their genes. "
            "Run `scvhodge.tl.cycles` again."
        )
    genes = [np.sort(cycle_genes(result, number)) for number in range(n_cycles)]
    if not any(map(len, genes)):
        raise InputError(
            "No gene follows the cycles, so there is nothing to remove from a layer. The embedded "
            "velocity without rotation is the component `gradient`, in `obsm`."
        )
    each_phase = [cycle_phases(result, number) for number in range(n_cycles)]
    n_resting = max(np.count_nonzero(np.isnan(phase) & result.inside) for phase in each_phase)
    if to_rest and n_resting < ENOUGH_AT_REST:
        logger.warning("Hardly a cell rests, so the cycles' genes are left at their mean.")
        to_rest = False
    all_genes = np.concatenate(genes)
    kinds = _kinds(result, all_genes) if to_rest else Kinds.alike(layer.shape[0], result.batches)

    parts: list[Part] = []
    for number, (own, phase) in enumerate(zip(genes, each_phase, strict=True)):
        if not len(own):
            warn(f"No gene follows cycle {number}, so it was not removed.")
            continue
        cycling, at_rest = (
            np.sort(Cells(result.points, among).sample(SAMPLE))
            for among in (np.isfinite(phase), np.isnan(phase) & result.inside & to_rest)
        )
        cycle = CycleCells(kinds, phase, cycling, at_rest)
        parts.append(OwnPart(layer, own, cycle))
        logger.info("Cycle %d is removed from %d genes.", number, len(own))
        if len(at_rest):
            parts.append(
                FaintPart(layer, np.setdiff1d(np.arange(layer.shape[1]), all_genes), cycle)
            )
        if to_rest and (alone := np.mean(cycle.has_rest(cycling) < 0.5)):
            logger.warning(
                "%.0f%% of cycle %d has no resting cells of its kind, and stays near its mean.",
                100 * alone,
                number,
            )
    return parts


def _kinds(result: Result, cycle_genes: Ints) -> Kinds:
    source = CycleGenes(result)
    sample = source.sample(np.random.default_rng(0))
    if sample is None or source.kinetics is None:
        return Kinds.alike(len(result.inside), result.batches)
    return Kinds.fit(
        source.kinetics.own[0], sample, cycle_genes, phases(result)[0] >= 0, result.batches
    )


def check_room(layer: Matrix, parts: list[Part]) -> None:
    """Refuse a new layer that would not fit in memory. In a sparse one, the parts fill zeros."""
    if is_lazy(layer):
        return
    entries, size = math.prod(layer.shape), np.result_type(layer.dtype, np.float32).itemsize
    if sparse.issparse(layer[:1]):
        entries = sum(len(part.genes) * int(np.isfinite(part.cycle.phase).sum()) for part in parts)
        size = 2 * (size + 4)  # Each has an index, and is held twice while the blocks are joined.
    advice = "Hold the layer in Dask, or keep fewer genes."
    _memory.require("The new layer", entries * size, advice=advice)


def handed_over(adata: AnnData, key: str, record: Mapping[str, Any], points: Floats) -> list[Entry]:
    """List those that outlast a decomposition of `points`, whose `record` replaces theirs.

    They do if it may have been made from them: if it reads one, or has another embedding.
    """
    entries = uncycled_entries(adata, key)
    if not entries:
        return []
    names = ", ".join(name for slot, name in entries if slot == "layers")
    if set(entries) & set(source_entries(record)) or not _is_same_embedding(adata, key, points):
        logger.warning(
            "The layers %s are kept as they are, and no longer part of the result.", names
        )
        return entries
    logger.warning("Removing the layers %s. `scvhodge.tl.remove_cycles` makes them again.", names)
    return []


def _is_same_embedding(adata: AnnData, key: str, points: Floats) -> bool:
    column, source = keys.entry(key, "in_domain"), adata.uns[key].get("source", {})
    inside = as_flags(series(adata.obs[column])) if has(adata, "obs", column) else None
    return inside is not None and Cells(points, inside).checksum() == source.get("points_checksum")
