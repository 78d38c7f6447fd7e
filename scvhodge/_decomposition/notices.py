"""What the user is told of a decomposition's limits."""

import pandas as pd

from scvhodge._flow.flow import Flow
from scvhodge._lineages.order.ordering import Ordering, cycling_pieces
from scvhodge._report import logger, warn
from scvhodge._schema import keys
from scvhodge._types import Floats

#: What can become of a cell, in the stored order.
STATUSES = ("inside", "outside", "invalid", "masked")


def report_cells(
    flow: Flow, points: Floats, status: pd.Categorical, n_unfitted: int, coverage: float, key: str
) -> None:
    """Warn of cells that could not be used. The fringe that `coverage` spares is only logged."""
    inside, outside, invalid, _ = status.value_counts().tolist()
    fringe = 0
    if outside and inside >= coverage * (inside + outside):
        fringe = int(flow.is_near(points[status == "outside"]).sum())
    reasons = {
        "with NaN or infinite coordinates or velocity": invalid - n_unfitted,
        "with a velocity of zero in every gene, as if it was never fitted": n_unfitted,
        "far from the others or on islands too small to resolve": outside - fringe,
        "on the sparse fringe": fringe,
    }
    if outside + invalid:
        report = warn if outside + invalid > fringe else logger.info
        listing = ", ".join(f"{count} {reason}" for reason, count in reasons.items() if count)
        report(
            f"{outside + invalid} of {inside + outside + invalid} cells were left out: {listing}. "
            f"`obs[{keys.entry(key, 'status')!r}]` flags them."
        )


def warn_of_ordering(flow: Flow, pieces: pd.DataFrame) -> None:
    """Warn where pseudotime cannot be compared between cells, or means little."""
    if (n_groups := pieces["group"].nunique()) > 1:
        warn(
            f"The embedding's {len(pieces)} pieces form {n_groups} groups that neither neighbours "
            "nor the flow join. Pseudotime starts at 0 in each, and cannot be compared between "
            "them. `scvhodge.get.pieces` lists them."
        )
    cycling = pieces.iloc[cycling_pieces(flow)]
    cycling = cycling[cycling["n_cells"] >= 0.1 * pieces["n_cells"].sum()]
    if len(cycling):
        where = "" if len(pieces) == 1 else f" on piece {', '.join(cycling['piece'])}"
        warn(
            f"Rotation dominates{where}, so pseudotime means little there. "
            "`scvhodge.tl.cycles` gives a phase instead."
        )


def warn_of_unlinked(ordering: Ordering) -> None:
    """Warn of pieces that only the flow joins, although there is a neighbour graph."""
    pairs = [f"{j.first} and {j.second}" for j in ordering.joins if j.evidence == "flow"]
    if pairs:
        warn(
            f"Pseudotime joins the pieces {', '.join(pairs)} because the flow points across the "
            "gap, but the neighbour graph does not link them. That is right for a lineage with "
            "missing stages, and wrong for an unrelated population: leave such a one out with "
            "`mask_obs`. `scvhodge.get.pieces` lists the pieces."
        )
