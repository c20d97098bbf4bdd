"""Steps that anyone would see are found, whatever the channel did before."""

import numpy as np
import pytest

from benchmarks import real
from tests.detecting import offline, stepped, streamed, white


@pytest.mark.parametrize("history", real.HISTORIES)
def test_a_step_clear_of_a_real_channels_range_is_prompt_99_times_in_100(recordings, history):
    late, missed = real.obvious_misses(history, 400, np.random.default_rng(0))
    assert max(late, missed) <= 0.01


@pytest.mark.parametrize("find", [offline, streamed])
def test_a_plain_turn_in_a_short_series_is_one_bend(find):
    vee = 0.05 * np.abs(np.arange(240) - 140)[:, None]
    runs = [find(vee + 0.5 * white(240, seed=seed), watch="slope") for seed in range(40)]
    assert sum(len(run) == 1 and abs(run[0].index - 140) <= 12 for run in runs) >= 36


@pytest.mark.parametrize("size", [1e-6, 1.0, 1e9])
@pytest.mark.parametrize("find", [offline, streamed])
def test_a_bend_with_no_noise_at_all_is_found_wherever_it_lies(find, size):
    for row in range(300, 1300, 70):
        ramp = size * np.maximum(np.arange(1500) - row, 0)[:, None]
        assert [change.index for change in find(ramp, watch="slope")] == [pytest.approx(row, abs=2)]


@pytest.mark.parametrize("find", [offline, streamed])
def test_a_step_whose_noise_grows_with_it_is_one_change_nine_times_in_ten(find):
    runs = [find(np.exp(stepped(1000, {700: 2.0}, seed=seed))) for seed in range(100)]
    assert sum(sum(abs(c.index - 700) <= 30 for c in run) == 1 for run in runs) >= 90
    assert all(len({change.index for change in run}) == len(run) for run in runs)


@pytest.mark.parametrize("find", [offline, streamed])
def test_a_sensor_that_is_polled_twice_for_each_reading_is_as_quiet_as_any(find):
    assert sum(len(find(white(10_000, seed=seed).repeat(2, axis=0))) for seed in range(5)) <= 5
