"""Short summaries of a result's inputs, which tell later whether those have changed.

None depends on the order or the names of cells or genes. A cell is known by its coordinates.
"""

import numpy as np
from numpy.typing import NDArray

from scvhodge._arrays import safe_divide
from scvhodge._flow.states import Layers
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._types import Bools, Floats, Ints

_BLOCK = 32_768  # Rows whose hashes fit in the cache together.
#: The cells that a sketch reads. A change to 1% of the cells is missed once in 20,000 times.
_SKETCH_CELLS = 1000
#: The random sums of cells in a sketch. With several, no change can cancel in all of them.
_SKETCH_SUMS = 4
#: Sketches this close are the same, since a layer may have passed through float32.
TOLERANCE = 1e-5


def checksum(inside: Bools, *arrays: Floats) -> str:
    """Hash the marked rows of float64 arrays, whatever the order of the rows."""
    total = 0
    for start in range(0, len(inside), _BLOCK):
        block = slice(start, start + _BLOCK)
        total += int((row_hashes(*(array[block] for array in arrays)) * inside[block]).sum())
    return f"{total % 2**64:016x}"


def row_hashes(*arrays: Floats) -> NDArray[np.uint64]:
    """Mix the bits of each row, with the multiplier of SplitMix64."""
    mixed = np.zeros(len(arrays[0]), dtype=np.uint64)
    for array in arrays:
        for column in array.view(np.uint64).T:
            mixed += column
            mixed ^= mixed >> np.uint64(29)
            mixed *= np.uint64(0xBF58476D1CE4E5B9)
    mixed ^= mixed >> np.uint64(32)
    return mixed


def sample_cells(points: Floats, among: Bools, size: int) -> Ints:
    """Draw up to `size` of the marked cells, in an order that their own does not change."""
    cells = np.flatnonzero(among)
    hashes = row_hashes(points)[cells]
    if len(cells) > size:
        lowest = np.argpartition(hashes, size)[:size]
        cells, hashes = cells[lowest], hashes[lowest]
    return cells[np.argsort(hashes, kind="stable")]


def sketch(layers: Layers, points: Floats, inside: Bools, size: int = _SKETCH_CELLS) -> Floats:
    """Summarize expression and velocity, such that rescaling the velocity changes nothing.

    The summary is the products, over genes, of a few random sums of cells from both layers. Its
    last entry is the size of the expression's sums.
    """
    sample = _whole_places(points, inside, size)
    places, place = np.unique(row_hashes(points[sample]), return_inverse=True)
    weights = np.random.default_rng(0).normal(size=(_SKETCH_SUMS, len(places)))[:, place]
    sums = [
        np.einsum("sn,ng->sg", weights, _finite_rows(matrix, sample, layers.genes))
        for matrix in (layers.expression, layers.velocity)
    ]
    sizes = [np.linalg.norm(part) for part in sums]
    units = np.vstack([safe_divide(part, size) for part, size in zip(sums, sizes, strict=True)])
    return np.append(units @ units.T, sizes[0])


def layer_sketch(velocity: Matrix, points: Floats, inside: Bools) -> Floats:
    """Summarize a velocity layer alone, as `vector_sketch` does arrows."""
    sample = _whole_places(points, inside, _SKETCH_CELLS)
    values = _finite_rows(velocity, sample, np.arange(velocity.shape[1]))
    sums = np.column_stack([part.sum(axis=1, dtype=float) for part in (values, np.abs(values))])
    return vector_sketch(points[sample], sums, np.ones(len(sample), dtype=bool))


def vector_sketch(points: Floats, vectors: Floats, inside: Bools) -> Floats:
    """Return a few random sums of all the marked vectors over their size, and last that size."""
    sums, square = np.zeros((_SKETCH_SUMS, vectors.shape[1])), 0.0
    for start in range(0, len(inside), _BLOCK):
        block = slice(start, start + _BLOCK)
        values = np.where(inside[block, None], vectors[block], 0.0)
        # Each quarter of a hash's bits is a weight between -1 and 1.
        weights = row_hashes(points[block]).view(np.int16).reshape(-1, _SKETCH_SUMS) / 2**15
        with np.errstate(invalid="ignore", over="ignore"):
            sums += weights.T @ values
            square += float(np.vdot(values, values))
    size = np.sqrt(square)
    return np.append(sums / size if 0 < size < np.inf else np.zeros_like(sums), size)


def _whole_places(points: Floats, inside: Bools, size: int) -> Ints:
    """Draw about `size` cells, ascending, with all or none of the cells at any one place."""
    sample = sample_cells(points, inside, size + 1)
    if len(sample) > size:
        hashes = row_hashes(points[sample])
        if hashes[0] == hashes[-1]:
            return np.flatnonzero(inside & (row_hashes(points) == hashes[0]))
        sample = sample[hashes < hashes[-1]]
    return np.sort(sample)


def _finite_rows(matrix: Matrix, cells: Ints, genes: Ints) -> Floats:
    values = blocks.read_cells(matrix, cells, genes)
    values[~np.isfinite(values)] = 0
    return values


def same_but_for_size(a: Floats, b: Floats) -> bool:
    """Tell whether two sketches agree to rounding, apart from the size in their last entry."""
    return bool(np.abs(a[:-1] - b[:-1]).max() <= TOLERANCE)


def same_sketch(a: Floats, b: Floats) -> bool:
    """Tell whether two sketches agree to rounding."""
    return same_but_for_size(a, b) and bool(abs(a[-1] - b[-1]) <= TOLERANCE * a[-1])
