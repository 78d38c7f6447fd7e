import numpy as np
import pytest

from scvhodge._lineages.ends.novelty import Novelty


def test_novelty_is_the_distance_from_all_mixtures():
    profiles = np.array([[0, 0], [5, 0], [2, 0], [2, 3.0]])
    measure = Novelty(profiles, np.ones(4, dtype=bool), np.array([0]), np.array([0, 1, 1, 1.0]))
    known = np.array([True, True, False, False])
    assert [measure.of(patch, known)[0] for patch in (2, 3)] == pytest.approx([0, 3 / 5])


@pytest.mark.parametrize("seed", range(5))
def test_the_bounds_skip_no_patch_that_is_more_novel(seed):
    rng, sound = np.random.default_rng(seed), np.ones(60, dtype=bool)
    arguments = rng.normal(size=(60, 4)), sound, np.array([0]), rng.uniform(size=60)
    measure, known = Novelty(*arguments), np.arange(60) == 0
    for _ in range(5):
        each = [Novelty(*arguments).of(patch, known)[0] for patch in range(60)]
        top = measure.highest(known, ~known)
        assert top == np.argmax(each)
        known[top] = True
