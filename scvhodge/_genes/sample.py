"""Reading a bounded sample of the cells, so that the cost does not grow with their number."""

import numpy as np
from scipy import sparse

from scvhodge._genes.averages import Matrix
from scvhodge._genes.lazy import compute, is_lazy
from scvhodge._types import Ints


def rows(matrix: Matrix, cells: Ints) -> Matrix:
    """Return some cells in memory, dense or sparse as they are stored. `cells` must ascend."""
    block = matrix if len(cells) == matrix.shape[0] else matrix[cells]
    block = compute([block], [])[0] if is_lazy(block) else block[:]
    return sparse.csr_array(block) if sparse.issparse(block) else np.asarray(block)
