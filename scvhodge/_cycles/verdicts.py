"""What a cycle needs, and the words for what a candidate can fail on."""

from scvhodge._matrices.kinetics import AVERAGED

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


def by_chance(pvalue: float) -> str:
    """Return what a candidate fails on by its p-value alone, or an empty string."""
    return "" if pvalue <= MAX_PVALUE else WITHIN_NOISE
