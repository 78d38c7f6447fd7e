"""Warning where a cycle in the genes rests on poorer layers, or on others than the velocity."""

import numpy as np

from scvhodge._cycles.cycle import Cycle
from scvhodge._cycles.waves import SAMPLE, Waves, areas_round, gene_motion
from scvhodge._inputs.expression import matrix_named
from scvhodge._inputs.velocity import velocity_layer_name
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.axes import standardized
from scvhodge._report import warn
from scvhodge._results.result import Result

#: A velocity goes round a cycle if it does so this share as clearly as unspliced RNA. It is 1 in a
#: steady-state model, 0.7 in the pancreas's dynamical one, and 0 once the cycle is removed.
_LEAST_TURNING = 0.5


def warn_of_sources(result: Result, cycles: list[Cycle], waves: list[Waves | None]) -> None:
    """Check the confirmed cycles that the genes have shown, each with its genes' waves."""
    in_genes = {n: own for n, own in enumerate(waves) if own and cycles[n].found_in != "embedding"}
    if not in_genes or (kinetics := result.kinetics) is None:
        return
    if kinetics.counts is None and (kinetics.is_averaged or not kinetics.has_unspliced):
        warn(
            "The phase is read from averages over neighbours, which blur it, and in which "
            "doublets can close a lineage into a false cycle. Keep the counts that they were made "
            "from, in the layers `spliced` and `unspliced`."
        )
    name, pair = velocity_layer_name(result.adata, str(result.params["vkey"])), kinetics.pair()
    if name is None or not pair.has_unspliced:
        return
    layers = *pair.own, matrix_named(result.adata, name)
    for number, own in in_genes.items():
        if not _goes_round(result, layers, cycles[number], own):
            warn(
                f"`layers[{name!r}]` does not go round cycle {number}, which was found in "
                "unspliced RNA (`Mu` or the counts) instead of that velocity. "
                '`search="embedding"` goes by the velocity alone.'
            )


def _goes_round(result: Result, layers: tuple[Matrix, ...], cycle: Cycle, waves: Waves) -> bool:
    few, genes = result.few_of(cycle.cells, SAMPLE), np.flatnonzero(waves.is_periodic)
    values = [standardized(blocks.read_cells(layer, cycle.cells[few], genes)) for layer in layers]
    is_fitted = values[-1].any(axis=0)  # A model may have given only some genes a velocity.
    spliced, unspliced, velocity = (layer[:, is_fitted] for layer in values)
    turn = np.exp(1j * np.angle(cycle.places[few]))
    own, led = (areas_round(turn, *gene_motion(spliced, x)).sum() for x in (velocity, unspliced))
    return bool(own >= _LEAST_TURNING * led)
