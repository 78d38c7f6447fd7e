"""Data to try the package on: a simulation with known answers, and the pancreas."""

from scvhodge.datasets._pancreas import pancreas
from scvhodge.datasets._simulation import simulate

__all__ = ["pancreas", "simulate"]
