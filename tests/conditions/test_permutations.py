import numpy as np
import pytest
from scipy import stats

from scvhodge._conditions.overall import direction_pvalue, speed_pvalue
from scvhodge._conditions.permutations import MAX_DEALS, Samples
from scvhodge._conditions.shares import share_pvalues


def samples_of(blocks):
    """Make samples in a mixed order, from each block's number in each condition."""
    labels = [
        (c, b) for b, counts in enumerate(blocks) for c in np.repeat(range(len(counts)), counts)
    ]
    return Samples(*np.random.default_rng(0).permutation(labels).T)


def rotation_pvalue(vectors, samples, deals):
    """Test the rotation's share, with one axis standing for the gradient and one for the curl."""
    gradient, rotation = (along @ along.T for along in vectors.transpose(2, 0, 1))
    none = 0 * gradient
    products = np.array([none, rotation, none, none, gradient, gradient, rotation])
    return share_pvalues(products, samples, deals)[0][-1]


@pytest.mark.parametrize(
    ("blocks", "n_deals", "least"),
    [
        ([(4, 4)], 70, 2 / 70),
        ([(2, 5)], 21, 1 / 21),
        ([(1, 1)] * 6, 64, 2 / 64),
        ([(2, 1), (1, 2)], 9, 1 / 9),
        ([(1, 1, 1)] * 3, 216, 6 / 216),
        ([(1, 1, 0), (1, 0, 1), (1, 1, 1)], 24, 1 / 24),
        ([(1,) * 8], 40320, 1),
        ([(1, 1)] * 20, 2**20, 1 / MAX_DEALS),
    ],
)
def test_deals_stay_within_blocks(blocks, n_deals, least):
    samples = samples_of(blocks)
    deals = samples.deals(np.random.default_rng(0))
    assert (samples.n_deals, samples.least_pvalue) == (n_deals, pytest.approx(least))
    assert len(deals) == min(n_deals, MAX_DEALS)
    assert len(np.unique(deals, axis=0)) >= (n_deals if n_deals < MAX_DEALS else 0.8 * MAX_DEALS)
    np.testing.assert_array_equal(deals[0], samples.condition)
    for block, counts in enumerate(blocks):
        expected = np.repeat(range(len(counts)), counts)
        assert (np.sort(deals[:, samples.block == block]) == expected).all()


def test_a_block_counts_alike_in_each_condition():
    samples = samples_of([(3, 1), (1, 3), (1, 1)])
    by_block = [np.bincount(samples.block, weights) for weights in samples.means]
    np.testing.assert_allclose(by_block, [[3 / 8, 3 / 8, 2 / 8]] * 2)


def test_speed_in_pairs_is_the_sign_flip_test_of_relative_differences():
    first, second = np.random.default_rng(0).lognormal(0, 0.4, (2, 8))
    samples = Samples(np.repeat([0, 1], 8), np.tile(range(8), 2))
    vectors = np.concatenate([first, 0.7 * second])[:, None, None] * [1, 0]
    differences = (first - 0.7 * second) / (first + 0.7 * second)
    expected = stats.permutation_test([differences], np.mean, permutation_type="samples").pvalue
    found = speed_pvalue(vectors, np.ones(1), samples, samples.deals(None))
    assert found == pytest.approx(expected, abs=2 / 256)


@pytest.mark.parametrize(("factor", "test"), [(-1, direction_pvalue), (0.5, speed_pvalue)])
def test_samples_without_any_scatter_differ_as_surely_as_can_be(factor, test):
    samples = samples_of([(4, 4)])
    vectors = np.where(samples.condition, factor, 1)[:, None, None] * [1.0, 0]
    assert test(vectors, np.ones(1), samples, samples.deals(None)) == 2 / 70


def test_speed_with_unequal_numbers_is_no_surer_than_welch():
    speeds = np.array([1, 1.1, 0.9, 1.05, 0.95, 1, 1.5, 1.8, 2.1])
    samples = Samples(np.repeat([0, 1], [6, 3]), np.zeros(9, dtype=int))
    expected = stats.ttest_ind(speeds[:6], speeds[6:], equal_var=False).pvalue
    found = speed_pvalue(speeds[:, None, None] * [1, 0], np.ones(1), samples, samples.deals(None))
    assert found == pytest.approx(expected, rel=0.1)


def test_few_noisy_samples_raise_no_more_alarms():
    rng, samples = np.random.default_rng(0), samples_of([(7, 3)])
    deals, noise = samples.deals(rng), np.where(samples.condition, 0.9, 0.2)[:, None, None]
    cells, pvalues = np.full(20, 1 / 20), []
    for _ in range(150):
        vectors = 1 + noise * rng.normal(size=(10, 20, 2))
        overall = [
            test(vectors, cells, samples, deals) for test in (direction_pvalue, speed_pvalue)
        ]
        pvalues.append([*overall, rotation_pvalue(vectors, samples, deals)])
    # Tests that pool the variances raise about 25% here. The limit is 5% and 2.5 standard errors.
    assert (np.mean(np.less_equal(pvalues, 0.05), axis=0) < 0.095).all()


def test_speed_holds_its_level_in_batches_whose_flows_differ():
    rng, samples = np.random.default_rng(0), samples_of([(3, 3)] * 2)
    deals, flows, cells = samples.deals(rng), rng.normal(size=(2, 20, 2)), np.full(20, 1 / 20)
    alike, slowed = [], []
    for _ in range(100):
        vectors = flows[samples.block] * rng.lognormal(0, 0.1, (12, 1, 1))
        noise = 0.5 * rng.normal(size=vectors.shape)
        alike.append(speed_pvalue(vectors + noise, cells, samples, deals))
        vectors[samples.condition == 1] *= 0.5
        slowed.append(speed_pvalue(vectors + noise, cells, samples, deals))
    assert np.mean(np.less_equal(alike, 0.05)) <= 0.09  # 5% and two standard errors.
    assert np.mean(np.less_equal(slowed, 0.05)) >= 0.95


def test_a_flow_that_noise_swamps_keeps_its_shares():
    rng, samples = np.random.default_rng(0), samples_of([(1, 1)] * 8)
    deals, pvalues = samples.deals(rng), []
    for _ in range(150):
        speed = np.where(samples.condition, 0.1, 1)[:, None, None]
        pvalues.append(rotation_pvalue(speed + 0.6 * rng.normal(size=(16, 20, 2)), samples, deals))
    assert np.mean(np.less_equal(pvalues, 0.05)) <= 0.085
