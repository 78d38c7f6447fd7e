"""What a cycle needs, and the words for what a candidate can fail on."""

#: The p-value that a cycle needs, and so the most data sets without a cycle that may report one.
MAX_PVALUE = 0.01
#: The neighbours that scVelo averages each cell with, and that therefore share their noise.
AVERAGED = 30
#: Fewer cells than this hardly outnumber those neighbours.
MIN_CYCLE_CELLS = 40
#: It takes this many genes to carry a cycle, so none counts for more than the gene at this rank.
FEWEST_GENES = 10

TOO_FEW_CELLS = "too few cells"
NOT_CLOSED = "no forward motion on one side"
PASSES_THROUGH = "the flow passes through"
WITHIN_NOISE = "within the noise"
OVERRULED = "the genes do not go round"
