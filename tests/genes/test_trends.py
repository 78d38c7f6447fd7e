import numpy as np
import pytest

from scvhodge._genes import trends


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_a_rising_gene_is_not_flattened_at_the_ends(random):
    time = random.uniform(size=4000)
    values = np.column_stack([3 * time, np.sin(np.pi * time)]) + random.normal(0, 0.2, (4000, 2))
    values[::7, 0], time[::11] = np.nan, np.nan
    trend = trends.along_time(values, time)
    truth = np.column_stack([3 * trend.places, np.sin(np.pi * trend.places)])
    np.testing.assert_allclose(trend.curves, truth, atol=0.07)  # A local mean is off by 0.12.


def test_each_fate_has_its_own_curve_and_its_own_end(random):
    """A stem forks at 0.4 into a branch that ends at 0.7 and rises, and one that stays flat."""
    time, is_short = random.uniform(size=6000), random.uniform(size=6000) < 0.5
    time[is_short] *= 0.7
    short = np.where(time < 0.4, 0.5, np.where(is_short, 0.99, 0.01))
    values = (is_short * 10 * np.maximum(time - 0.4, 0))[:, None]
    rising, flat = (trends.along_time(values, time, p) for p in (short, 1 - short))
    np.testing.assert_allclose([rising.places[-1], flat.places[-1]], [0.7, 1], atol=0.01)
    np.testing.assert_allclose(
        rising.curves[:, 0], 10 * np.maximum(rising.places - 0.4, 0), atol=0.2
    )
    np.testing.assert_allclose(flat.curves, 0, atol=0.06)
    assert rising.curves.min() >= 0


def test_a_wave_closes_round_the_cycle(random):
    phase = random.uniform(0, 2 * np.pi, 3000)
    trend = trends.along_phase(np.cos(phase - 1)[:, None], phase)
    kept = np.exp(-((2 * np.pi * trends.WIDTH) ** 2) / 2)
    np.testing.assert_allclose(trend.curves[:, 0], kept * np.cos(trend.places - 1), atol=0.01)
    np.testing.assert_allclose(trend.curves[0], trend.curves[-1])


def test_no_curve_is_made_up_where_there_are_no_cells(random):
    time = np.append(random.uniform(0, 0.3, 500), random.uniform(0.7, 1, 500))
    trend = trends.along_time(np.column_stack([time, np.full(1000, np.nan)]), time)
    from_middle = np.abs(trend.places - 0.5)
    assert np.isnan(trend.curves[from_middle < 0.14, 0]).all()
    assert np.isfinite(trend.curves[from_middle > 0.2, 0]).all()
    assert np.isnan(trend.curves[:, 1]).all()
    assert not trends.along_time(time[:, None], time, np.zeros(1000)).places.size
