"""What users are told about their roots and ends."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from scvhodge._lineages.fates import AGAINST_THE_FLOW, setback
from scvhodge._lineages.lead import Evidence
from scvhodge._lineages.paths.patches import Patches
from scvhodge._report import warn
from scvhodge._types import Ints, Sparse


def warn_of_evidence(leads: pd.Series, subject: str) -> None:
    """Name, in one warning, the ends whose paths the genes do not support."""
    findings, evidence = [], leads.map(Evidence.of)
    if names := _names(evidence == Evidence.UNSUPPORTED):
        findings.append(
            f"on the way to {names}, unspliced RNA does not clearly run ahead of spliced, so the "
            "cells may be at rest (unsupported)"
        )
    if names := _names(evidence == Evidence.CONTRADICTED):
        findings.append(f"on the way to {names}, the genes run the other way (contradicted)")
    if findings:
        warn(
            f"The genes do not support every end: {'; '.join(findings)}. {subject} may mean "
            "nothing. Check the velocity and the root, and report no lineage on this alone."
        )


def warn_of_candidates(table: pd.DataFrame) -> None:
    """Name the candidates that may be ends after all, or the true start."""
    listed = "`scvhodge.get.endpoints(adata, candidates=True)` lists it. Take it with `n_terminal`"
    if names := _names(table["doubt"] == "short"):
        warn(
            f"A short branch near the root was not taken as an end, since no genes confirm it: "
            f"{names}. It may be a lineage, or the true start with velocities that point back. "
            f"{listed}, or pass the start as `root`."
        )
    if names := _names(table["doubt"] == "narrow"):
        warn(f"A state with many cells narrowly fails to be an end: {names}. {listed}.")
    is_contradicted = table["lead"].map(Evidence.of) == Evidence.CONTRADICTED
    is_upstream = (table["verdict"] == "cycle") & is_contradicted
    if (table["kind"] == "root").any() and (names := _names(is_upstream & (table["score"] >= 1))):
        warn(
            f"The velocity leads into the cycling cells of {names}, but the genes run the other "
            "way. It may be reversed, and the root and progress with it. Pass the start as `root`."
        )


def warn_of_flaws(doublets: Mapping[str, int], n_damaged: int, group: str) -> None:
    """Point to the columns that mark doublets, and to the damaged cells, mostly of one `group`."""
    if columns := [f"{count} in `obs[{name!r}]`" for name, count in doublets.items() if count]:
        warn(
            f"Cells that are marked as doublets are not masked: {', '.join(columns)}. They can "
            "join lineages. Leave them out with `mask_obs` in `scvhodge.tl.decompose`."
        )
    if n_damaged:
        warn(
            f"{n_damaged} cells{f', mostly {group!r},' if group else ''} were not taken as a root, "
            "though the velocity leaves them: they have far more unspliced RNA than the rest, as "
            "damaged cells do. They distort pseudotime, so leave them out with `mask_obs` in "
            "`scvhodge.tl.decompose`. If they are the true start, pass them as `root`."
        )


def warn_of_root(patches: Patches, links: Sparse, roots: Sequence[Ints]) -> None:
    """Count the cells that the velocity does not lead to from the roots that the user gave."""
    if not roots:
        return
    back = setback(-patches.time, links, np.concatenate(roots))
    is_reached = np.isfinite(back)
    is_against = is_reached & (back > AGAINST_THE_FLOW * np.ptp(patches.time[is_reached]))
    if n_against := np.count_nonzero(is_against[patches.home]):
        warn(
            f"The velocity disagrees with `root`: from there, {n_against} of {len(patches.home)} "
            "cells are reached only against the flow. Ends, progress and fates follow `root`, and "
            "pseudotime follows the velocity. `scvhodge.get.endpoints` says what the genes support."
        )


def _names(marked: pd.Series) -> str:
    return ", ".join(map(repr, marked.index[marked]))
