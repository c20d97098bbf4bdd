import numpy as np
import pytest

from benchmarks.paper import rivals


def test_the_group_fused_lasso_meets_its_optimality_conditions():
    data = np.random.default_rng(0).standard_normal((60, 3))
    data[30:] += [3, -2, 0]
    jumps = rivals.group_fused_jumps(data, 4.0, rounds=5000)
    fit = np.vstack([np.zeros(3), jumps.cumsum(axis=0)])
    fit += (data - fit).mean(axis=0)
    sites = np.arange(1, 60)[:, None]
    pull = (fit - data).cumsum(axis=0)[:-1] / (4.0 * np.sqrt(sites * (60 - sites) / 60))
    moved = jumps.any(axis=1)
    assert moved[29] and np.linalg.norm(pull, axis=1).max() < 1.001
    directions = jumps[moved] / np.linalg.norm(jumps[moved], axis=1, keepdims=True)
    assert pull[moved] == pytest.approx(directions, abs=1e-3)


def test_bernoulli_gaussian_finds_a_step_and_does_not_shatter_white_noise():
    noise = np.random.default_rng(0).standard_normal((100, 100))
    assert rivals.bernoulli_gaussian(noise[0] + 8 * (np.arange(100) >= 40), 300, 0) == [40]
    assert sum(len(rivals.bernoulli_gaussian(values, 1000, 0)) for values in noise) < 15


def test_the_ideal_interval_covers_nine_changes_in_ten():
    rng = np.random.default_rng(0)
    covered = []
    for index in rng.integers(1, 100, 2000):
        values = rng.standard_normal(100) + rng.choice((-0.5, 0.5)) * (np.arange(100) >= index)
        earliest, latest = rivals.ideal_interval(values, 0.5)
        covered.append(earliest <= index <= latest)
    assert 0.89 < np.mean(covered) < 0.95  # whole rows make it a little wide
