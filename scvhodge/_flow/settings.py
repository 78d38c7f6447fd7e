"""The choices that shape a decomposition."""

from dataclasses import dataclass

from scvhodge._checks import check_choice, check_integer, check_positive
from scvhodge._types import METHODS, Method

_MIN_RESOLUTION = 10


@dataclass(frozen=True)
class Settings:
    """The choices that shape a decomposition; None leaves one to the data."""

    bandwidth: float | None = None
    coverage: float = 0.99
    resolution: int | None = None
    method: Method = "galerkin"

    def __post_init__(self) -> None:
        if self.bandwidth is not None:
            check_positive("bandwidth", self.bandwidth)
        if self.resolution is not None:
            check_integer("resolution", self.resolution, _MIN_RESOLUTION)
        check_positive("coverage", self.coverage, 1)
        check_choice("method", self.method, METHODS)
