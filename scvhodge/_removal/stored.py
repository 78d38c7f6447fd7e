"""The parts that a result's stored cycles add to one of its layers."""

import math

import numpy as np
from scipy import sparse

from scvhodge import _memory
from scvhodge._cycles import waves
from scvhodge._cycles.stored.reading import cycle_genes, cycle_phases
from scvhodge._errors import InputError, MissingKeyError
from scvhodge._inputs.annotations.subsets import read_mask
from scvhodge._inputs.expression import matrix_names
from scvhodge._inputs.fingerprint import sample_cells
from scvhodge._inputs.velocity import gene_column, velocity_layer_name
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.lazy import is_lazy
from scvhodge._removal.parts import CyclePart
from scvhodge._report import logger, warn
from scvhodge._results.result import Result
from scvhodge._types import Bools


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


def cycle_parts(result: Result, layer: Matrix) -> list[CyclePart]:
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
    parts = []
    for number, own in enumerate(genes):
        if not len(own):
            warn(f"No gene follows cycle {number}, so it was not removed.")
            continue
        phase = cycle_phases(result, number)
        sample = np.sort(sample_cells(result.points, np.isfinite(phase), waves.SAMPLE))
        parts.append(CyclePart.fit(layer, own, phase, sample))
        logger.info("Cycle %d is removed from %d genes.", number, len(own))
    return parts


def velocity_genes(result: Result) -> Bools | None:
    """Mark the genes that scVelo or dynamo uses of the velocity, if it has marked any."""
    column = gene_column(result.adata, layer_to_clear(result, None))
    return None if column is None else read_mask(result.adata, "var", column)


def check_room(layer: Matrix) -> None:
    """Refuse a dense copy of a layer that would not fit in memory."""
    if not is_lazy(layer) and not sparse.issparse(layer[:1]):
        size = math.prod(layer.shape) * np.result_type(layer.dtype, np.float32).itemsize
        _memory.require(
            "The new layer", size, advice="Hold the layer in Dask, or keep fewer genes."
        )
