"""Splicing kinetics of a cycling pool that feeds a forking lineage.

Each gene follows du/dt = α - βu and ds/dt = βu - γs. The transcription rate α oscillates for
cycle genes, switches once for lineage genes, and is constant for the rest. The genes are the same
in every simulation, so that simulations can be joined as samples of one experiment.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from scvhodge._types import Floats, Ints

#: The number of genes of each kind. "state" genes differ between cells but not over time.
KINDS = {"cycle": 40, "lineage": 60, "fate": 40, "state": 20, "constant": 40}
FORK = 0.55  # The time at which the fates part; the lineage runs from 0 to 1.
_TURNS = 1.1  # Turns of the cycle in the time that the lineage takes.
_EXIT = 0.06  # The time in which a cell that leaves the pool stops cycling.
_OFF = 0.1  # What is left of a cycle gene where cells have stopped cycling on the way.
_STEPS = 400


@dataclass(frozen=True)
class States:
    """Cells in the pool, at `phase` and `radius` with `time` NaN, or on the lineage."""

    phase: Floats
    radius: Floats
    time: Floats
    fate: Ints
    offset: Floats  # Across the lineage.
    #: The time until which cells on the lineage cycle too. If it is 0, they have no phase.
    cycling_until: float = 0

    @classmethod
    def draw(
        cls, rng: np.random.Generator, n_pool: int, n_lineage: int, inner: float, until: float
    ) -> "States":
        """Spread cells evenly over an annulus from `inner` to 1, and along the lineage."""
        n = n_pool + n_lineage
        pool = np.arange(n) < n_pool
        return cls(
            phase=np.where(pool | (until > 0), rng.uniform(0, 2 * np.pi, n), np.nan),
            radius=np.sqrt(rng.uniform(inner**2, 1, n)),
            time=np.where(pool, np.nan, rng.uniform(0, 1, n)),
            fate=rng.integers(0, 2, n),
            offset=np.where(pool, 0, rng.uniform(-1, 1, n)),
            cycling_until=until,
        )

    def activity(self) -> Floats:
        """Return how strongly each cell's cycle genes are on, from 0 to 1."""
        fading = expit((self.cycling_until - self.time) / (_EXIT / 2))
        return np.where(np.isnan(self.time), 1, fading * (self.cycling_until > 0))

    def layout(self) -> Floats:
        """Place the pool on the unit circle, with the lineage leaving it along the bottom."""
        spread = np.logaddexp(0, 20 * np.nan_to_num(self.time - FORK)) / 20
        height = -0.8 + 0.22 * self.offset + 3.2 * (2 * self.fate - 1) * spread
        lineage = np.stack([5.5 * self.time, height], axis=1)
        pool = self.radius[:, None] * np.stack([np.sin(self.phase), -np.cos(self.phase)], axis=1)
        return np.where(np.isnan(self.time)[:, None], pool, lineage)


class Genes:
    """The rates of all genes, and the expression that they give."""

    def __init__(self) -> None:
        rng = np.random.default_rng(0)
        self.kind = np.repeat(list(KINDS), list(KINDS.values()))
        n = len(self.kind)
        self.splicing, self.decay = rng.uniform(20, 30, n), rng.uniform(10, 16, n)
        self._rate = rng.uniform(8, 24, n) * self.decay
        self._peak = rng.uniform(0, 2 * np.pi, n)
        self._switch = np.where(
            self.kind == "fate", rng.uniform(FORK, 1, n), rng.uniform(0.1, 1, n)
        )
        self.sign = np.where(self.kind == "fate", 1, rng.choice([-1, 1], n))
        self._fate = np.arange(n) % 2

    def peak_phase(self, speed: float) -> Floats:
        """Return the phase at which each cycle gene's spliced RNA peaks, and NaN for the rest."""
        return np.where(
            self.kind == "cycle", -np.angle(self._waves(speed)[1]) % (2 * np.pi), np.nan
        )

    def expression(self, cells: States, speed: float) -> tuple[Floats, Floats]:
        """Return the mean unspliced and spliced RNA of cells, when the cycle runs at `speed`."""
        step = np.round(np.nan_to_num(cells.time) * (_STEPS - 1)).astype(int)
        angle = (cells.radius * np.exp(1j * np.nan_to_num(cells.phase)))[:, None]
        state = 1 + 0.5 * np.outer(cells.offset, self.sign * (self.kind == "state"))
        in_pool, on = np.isnan(cells.time)[:, None], cells.activity()[:, None]
        paths, levels = self._paths(speed)[:, step, cells.fate], []
        for mean, wave, path in zip(self._resting(), self._waves(speed)[:2], paths, strict=True):
            swing = (angle * wave).real
            level = state * np.where(in_pool, mean + swing, path)
            if cells.cycling_until:
                fading = _OFF * mean + on * ((1 - _OFF) * mean + swing)
                level = np.where(self.kind == "cycle", fading, level)
            levels.append(level)
        return levels[0], levels[1]

    def _transcription(self, times: Floats) -> Floats:
        """Return the rates without the oscillation: (times, fates, genes)."""
        switched = 0.1 + 1.8 * expit(self.sign * (times[:, None, None] - self._switch) / 0.06)
        own = (self.kind == "lineage") | (self._fate == np.arange(2)[:, None])
        moving = np.isin(self.kind, ["lineage", "fate"])
        return np.asarray(self._rate * np.where(moving, np.where(own, switched, 0.1), 1))

    def _resting(self) -> tuple[Floats, Floats]:
        rate = self._transcription(np.zeros(1))[0].mean(axis=0)
        return rate / self.splicing, rate / self.decay

    def _waves(self, speed: float) -> tuple[Floats, Floats, Floats]:
        """Return the complex amplitudes of u, s and α in the periodic state."""
        frequency = 2j * np.pi * _TURNS * speed
        rate = 0.9 * self._rate * np.exp(-1j * self._peak) * (self.kind == "cycle")
        unspliced = rate / (self.splicing + frequency)
        return unspliced, self.splicing * unspliced / (self.decay + frequency), rate

    def _paths(self, speed: float) -> Floats:
        """Integrate u and s from the pool at phase 0 onwards: (2, steps, fates, genes)."""
        *waves, rate = (0.8 * wave.real for wave in self._waves(speed))
        u, s = (np.tile(m + wave, (2, 1)) for m, wave in zip(self._resting(), waves, strict=True))
        path, times, dt = [], np.linspace(0, 1, _STEPS), 1 / (_STEPS - 1)
        for time, steady in zip(times, self._transcription(times), strict=True):
            path.append((u, s))
            alpha = steady + rate * np.exp(-time / _EXIT)
            u, s = (
                u + dt * (alpha - self.splicing * u),
                s + dt * (self.splicing * u - self.decay * s),
            )
        return np.array(path).swapaxes(0, 1)
