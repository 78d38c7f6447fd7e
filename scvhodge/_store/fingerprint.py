"""Short summaries of a result's inputs, which tell later whether those have changed.

None depends on the order or the names of cells or genes. A cell is known by its coordinates.
"""

import numpy as np
from numpy.typing import NDArray

from scvhodge._arrays import safe_divide
from scvhodge._genes import rows
from scvhodge._genes.states import Layers
from scvhodge._types import Bools, Floats, Ints

_BLOCK = 32_768  # Rows whose hashes fit in the cache together.
#: The cells that a sketch reads. A change to 1% of the cells is missed once in 20,000 times.
_SKETCH_CELLS = 1000
#: The random sums of cells in a sketch. With several, no change can cancel in all of them.
_SKETCH_SUMS = 4
#: Sketches this close are the same, since a layer may have passed through float32.
_SKETCH_TOLERANCE = 1e-5


def checksum(inside: Bools, *arrays: Floats) -> str:
    """Hash the marked rows of float64 arrays, whatever the order of the rows."""
    total = 0
    for start in range(0, len(inside), _BLOCK):
        block = slice(start, start + _BLOCK)
        total += int((_hashes(*(array[block] for array in arrays)) * inside[block]).sum())
    return f"{total % 2**64:016x}"


def _hashes(*arrays: Floats) -> NDArray[np.uint64]:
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
    hashes = _hashes(points)[cells]
    if len(cells) > size:
        lowest = np.argpartition(hashes, size)[:size]
        cells, hashes = cells[lowest], hashes[lowest]
    return cells[np.argsort(hashes, kind="stable")]


def sketch(layers: Layers, points: Floats, inside: Bools) -> Floats:
    """Summarize expression and velocity, such that rescaling the velocity changes nothing.

    The summary is the products, over genes, of a few random sums of cells from both layers. Its
    last entry is the size of the expression's sums.
    """
    sample = sample_cells(points, inside, _SKETCH_CELLS + 1)
    places, place = np.unique(_hashes(points[sample]), return_inverse=True)
    weights = np.random.default_rng(0).normal(size=(_SKETCH_SUMS, len(places)))[:, place]
    if len(sample) > _SKETCH_CELLS:  # Of the cells at the last place, chance picked only some.
        weights[:, place == place.max()] = 0
    order = np.argsort(sample)
    sums = []
    for matrix in (layers.expression, layers.velocity):
        values = rows.read_cells(matrix, sample[order], layers.genes)
        values[~np.isfinite(values)] = 0
        sums.append(np.einsum("sn,ng->sg", weights[:, order], values))
    sizes = [np.linalg.norm(part) for part in sums]
    units = np.vstack([safe_divide(part, size) for part, size in zip(sums, sizes, strict=True)])
    return np.append(units @ units.T, sizes[0])


def same_sketch(a: Floats, b: Floats) -> bool:
    """Tell whether two sketches agree to rounding."""
    alike = np.abs(a[:-1] - b[:-1]).max() <= _SKETCH_TOLERANCE
    return bool(alike and abs(a[-1] - b[-1]) <= _SKETCH_TOLERANCE * a[-1])
