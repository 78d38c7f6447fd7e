"""What users are told about their roots and ends."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from scvhodge._lineages.fates import AGAINST_THE_FLOW, setback
from scvhodge._lineages.lead import Evidence
from scvhodge._lineages.paths.patches import Patches
from scvhodge._report import warn
from scvhodge._types import Ints, Sparse


def warn_of_evidence(leads: pd.Series, subject: str) -> None:
    """Name, in one warning, the ends whose paths the genes do not support."""
    findings = []
    if names := _names(leads, Evidence.UNSUPPORTED):
        findings.append(
            f"on the way to {names}, unspliced RNA does not clearly run ahead of spliced, so the "
            "cells may be at rest (unsupported)"
        )
    if names := _names(leads, Evidence.CONTRADICTED):
        findings.append(f"on the way to {names}, the genes run the other way (contradicted)")
    if findings:
        warn(
            f"The genes do not support every end: {'; '.join(findings)}. {subject} may mean "
            "nothing. Check the velocity and the root, and report no lineage on this alone."
        )


def warn_of_short_branches(leads: pd.Series) -> None:
    """Name the branches beside a root that were not taken, unless they run towards it."""
    if names := _names(leads, Evidence.UNSUPPORTED, Evidence.UNTESTED):
        warn(
            f"A short branch near the root was not taken as an end, since no genes confirm it: "
            f"{names}. It may be a lineage, or the true start with velocities that point back. "
            "`scvhodge.get.endpoints(adata, candidates=True)` lists it. Take it with `n_terminal`, "
            "or pass the start as `root`."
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


def _names(leads: pd.Series, *kinds: Evidence) -> str:
    return ", ".join(repr(name) for name, lead in leads.items() if Evidence.of(lead) in kinds)
