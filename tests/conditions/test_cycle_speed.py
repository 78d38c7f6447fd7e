import numpy as np
import pytest

from scvhodge._conditions.cycle_speed import relative_speeds, swings

GENES = np.random.default_rng(0)
PEAK, LEVEL = GENES.uniform(0, 2 * np.pi, 40), GENES.lognormal(1, 0.8, 40)
SPLICING, DECAY = GENES.lognormal(1, 0.4, 40), GENES.lognormal(0, 0.6, 40)


def sample(rng, frequency, *, depth=1.0, error=0.4, n=1500, reach=2 * np.pi):
    """Fit counts from the periodic solution of the kinetics, with errors in the phases."""
    phase = rng.uniform(0, reach, n)
    unspliced = 0.9 * np.exp(1j * (phase[:, None] - PEAK)) * SPLICING / (SPLICING + 1j * frequency)
    spliced = unspliced * DECAY / (DECAY + 1j * frequency)
    level = depth * LEVEL * rng.gamma(8, 1 / 8, spliced.shape)
    counts = rng.poisson(level * (1 + spliced.real)), rng.poisson(level / 3 * (1 + unspliced.real))
    return swings(phase + error * rng.normal(size=n), *counts, True)


def test_speeds_follow_the_frequency_whatever_the_genes_rates():
    rng = np.random.default_rng(0)
    speeds = relative_speeds([sample(rng, frequency) for frequency in (1, 0.5, 0.25, 2, 0)])
    assert speeds / speeds[0] == pytest.approx([1, 0.5, 0.25, 2, 0], rel=0.08, abs=0.03)


def test_neither_depth_nor_errors_in_the_phase_are_speed():
    rng = np.random.default_rng(0)
    speeds = relative_speeds([sample(rng, 1), sample(rng, 1, depth=0.3), sample(rng, 1, error=0.9)])
    assert speeds == pytest.approx(1, abs=0.06)


def test_cells_that_do_not_go_round_have_no_speed():
    rng = np.random.default_rng(0)
    fits = [sample(rng, 1), sample(rng, 1, n=8), sample(rng, 1, reach=1, error=0.1)]
    assert np.isnan(relative_speeds(fits)).tolist() == [False, True, True]
    assert np.isnan(relative_speeds([None, None])).all()


def test_a_gene_without_a_velocity_in_one_sample_does_not_slow_it():
    phase = np.linspace(0, 2 * np.pi, 200)
    noise = np.random.default_rng(0).normal(0, 0.01, (2, 200, 40))
    level, rate = noise + np.array([np.cos(phase[:, None] - PEAK), -np.sin(phase[:, None] - PEAK)])
    patchy = np.where(np.arange(40) % 3, rate, np.where(np.arange(40) % 2, 0, np.nan))
    fits = [swings(phase, level, velocity, False) for velocity in (rate, patchy, rate / 2)]
    assert relative_speeds(fits) == pytest.approx([1.2, 1.2, 0.6], abs=0.01)
