"""What a cycle needs, what a candidate can fail on, and what the user is then told."""

import pandas as pd

from scvhodge._matrices.kinetics import AVERAGED
from scvhodge._report import logger

#: The p-value that a cycle needs, and so the most data sets without a cycle that may report one.
MAX_PVALUE = 0.01
#: Fewer cells than this hardly outnumber the neighbours that each is averaged with.
MIN_CYCLE_CELLS = AVERAGED * 4 // 3
#: It takes this many genes to carry a cycle, so none counts for more than the gene at this rank.
FEWEST_GENES = 10

TOO_FEW_CELLS = "too few cells"
NOT_CLOSED = "no forward motion on one side"
PASSES_THROUGH = "the flow passes through"
WITHIN_NOISE = "within the noise"
OVERRULED = "the genes do not go round"
#: Where the genes were searched, another embedding or velocity would show no more.
_AFTER_GENES = (
    "The genes were searched too. If you expect a cycle, check the markers, keep more of its "
    "genes and the layers `spliced` and `unspliced`, or add cells."
)
#: What to try otherwise, by what the best candidate failed on.
_ADVICE = {
    WITHIN_NOISE: (
        "If you expect a cycle there, estimate the velocity with more of the genes that drive it "
        "or with another model, add cells, or embed those cells on their own."
    ),
    NOT_CLOSED: (
        "That is what shear along a lineage looks like. If you expect a cycle, the embedding may "
        "have flattened it: try another `basis`, or embed the cycling cells on their own. Errors "
        "of the velocity can also hide a cycle: try another model, or the other `space`."
    ),
    PASSES_THROUGH: "That is a bend in a lineage. If you expect a cycle, try another `basis`.",
    OVERRULED: (
        "The arrows go round, but unspliced RNA does not lead on every side, as where two branches "
        'meet again. `search="embedding"` goes by the arrows alone.'
    ),
    TOO_FEW_CELLS: "Use more cells, or decompose with a larger `bandwidth`.",
}


def by_chance(pvalue: float) -> str:
    """Return what a candidate fails on by its p-value alone, or an empty string."""
    return "" if pvalue <= MAX_PVALUE else WITHIN_NOISE


def report_cycles(table: pd.DataFrame, *, searched_genes: bool) -> None:
    """Log why there is no cycle, or that one runs through the cell cycle backwards."""
    if table.empty:
        lack = "nothing in the genes or the flow" if searched_genes else "no rotation"
        logger.warning("No cycle was found: there is %s to test.", lack)
    elif not table["confirmed"].any():
        best = table.iloc[0]
        logger.warning(
            "No cycle was confirmed. The best candidate has %d cells and support %.1f (p = %.2g): "
            "%s. %s%s `scvhodge.get.cycles(adata, candidates=True)` lists all candidates.",
            *best[["n_cells", "support", "pvalue", "failed"]],
            _AFTER_GENES
            if searched_genes and best["failed"] != OVERRULED
            else _ADVICE[best["failed"]],
            _likely_cell_cycle(table),
        )
    elif "s_to_g2m" in table:
        for number in table.index[table["confirmed"] & (table["s_to_g2m"] < 0)]:
            logger.warning(
                "Cycle %d passes the G2M score's peak before the S score's. Either it is not the "
                "cell cycle, or the velocities point backwards there.",
                number,
            )


def _likely_cell_cycle(table: pd.DataFrame) -> str:
    """Name the best candidate that looks like the cell cycle, if there is one."""
    if "cell_cycle_order" not in table or not table["cell_cycle_order"].any():
        return ""
    number = table["cell_cycle_order"].idxmax()
    return f" Candidate {number} runs through S and then G2M, as the cell cycle would."
