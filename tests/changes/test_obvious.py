"""Steps that anyone would see are found, whatever the channel did before."""

import numpy as np
import pytest

from benchmarks import real
from tests.detecting import offline, streamed, white


@pytest.mark.parametrize("history", real.HISTORIES)
def test_a_step_clear_of_a_real_channels_range_is_prompt_99_times_in_100(recordings, history):
    late, missed = real.obvious_misses(history, 400, np.random.default_rng(0))
    assert max(late, missed) <= 0.01


@pytest.mark.parametrize("find", [offline, streamed])
def test_a_plain_turn_in_a_short_series_is_one_bend(find):
    vee = 0.05 * np.abs(np.arange(240) - 140)[:, None]
    runs = [find(vee + 0.5 * white(240, seed=seed), watch="slope") for seed in range(40)]
    assert sum(len(run) == 1 and abs(run[0].index - 140) <= 12 for run in runs) >= 36
