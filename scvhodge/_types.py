"""Type aliases, the names of the components, and the level of a test."""

from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Sparse: TypeAlias = Any  # a SciPy sparse array

Seed: TypeAlias = int | np.random.Generator | None
Method: TypeAlias = Literal["galerkin", "saddle", "direct"]
Boundary: TypeAlias = Literal["tangential", "normal"]
Space: TypeAlias = Literal["embedding", "expression"]
SPACES: tuple[str, ...] = get_args(Space)
METHODS: tuple[str, ...] = get_args(Method)

COMPONENTS = (
    "normal_gradient",
    "tangential_curl",
    "normal_harmonic",
    "tangential_harmonic",
    "curly_gradient",
)
SUMS = {
    "gradient": ("normal_gradient", "normal_harmonic", "curly_gradient"),
    "rotation": ("tangential_curl", "tangential_harmonic"),
    "total": COMPONENTS,
}
#: Every name that stands for a field, with the components that add up to it.
FIELDS: dict[str, tuple[str, ...]] = {name: (name,) for name in COMPONENTS} | SUMS
#: Rotation and its parts, which are read along a cycle's phase.
CYCLIC = ("rotation", *SUMS["rotation"])
#: The layers that hold the velocity less one field, with that field.
REMAINDERS = {"residual": "total", "acyclic": "rotation"}
#: The names that have an energy share worth reporting.
SHARES = (*COMPONENTS, "gradient", "rotation")
#: The level at which p-values and intervals are read.
LEVEL = 0.05
