"""Silence on signals that wander, with steps on top of them still heard."""

import numpy as np
import pytest

from benchmarks import signals
from tests.detecting import offline, streamed, white

ROWS = 20_000
# The bounds are those of "What to expect" in docs/tuning.md.
KINDS = [*signals.QUIET_KINDS, *signals.HARDER_KINDS]

pytestmark = pytest.mark.parametrize("find", [offline, streamed])


def quiet(kind, rows, seed):
    return signals.noise(kind, (rows, 1), np.random.default_rng(seed + 1000))


@pytest.mark.parametrize("kind", KINDS)
def test_wander_raises_next_to_no_alarms(find, kind):
    most = 5 if kind in signals.QUIET_KINDS else 10
    assert sum(len(find(quiet(kind, ROWS, seed))) for seed in range(5)) <= most


def test_assuming_independence_takes_wander_for_changes(find):
    assert len(find(quiet("walk", 5000, 0), noise="independent")) > 50


@pytest.mark.parametrize("kind", ["walk", "cycle", "ar0.9", "ramp"])
def test_nine_young_channels_in_ten_give_no_change(find, kind):
    assert sum(not find(quiet(kind, 300, seed)) for seed in range(100)) >= 90


@pytest.mark.parametrize("kind", KINDS[:-1])
def test_a_clear_step_is_heard_above_the_wander(find, kind):
    heard = 0
    for seed in range(10):
        data = quiet(kind, 2000, seed)
        data[1500:] += 25 * max(np.diff(data, axis=0).std(), 0.5)
        heard += [abs(c.index - 1500) <= 2 for c in find(data)].count(True) == 1
    assert heard >= 9


def alarms_when_wander_starts(find, kind, rows):
    """In five runs, the rows of all changes, counted from the start of the wander."""
    runs = [find(np.r_[white(4000, seed=seed), quiet(kind, rows, seed + 5)]) for seed in range(5)]
    return np.array([change.index - 4000 for changes in runs for change in changes])


@pytest.mark.parametrize("kind", ["walk", "ar0.9", "cycle", "ringing"])
def test_a_steady_channel_that_starts_to_wander_falls_silent_again(find, kind):
    assert np.sum(alarms_when_wander_starts(find, kind, 6000) > 600) <= 5


def test_the_start_of_wander_raises_few_alarms(find):
    alarms = [alarms_when_wander_starts(find, kind, 600) for kind in ("walk", "ar0.9", "cycle")]
    assert sum(map(len, alarms)) <= 5 * 15


def test_a_channel_that_stops_wandering_hears_small_steps_again(find):
    heard = 0
    for seed in range(10):
        walk = quiet("walk", 3000, seed)
        data = np.r_[walk, walk[-1] + white(12_000, seed=seed)]
        data[14_000:] += 1.5
        heard += any(abs(change.index - 14_000) <= 10 for change in find(data))
    assert heard >= 8


@pytest.mark.parametrize("factor", [0.1, 10])
def test_louder_or_softer_noise_is_no_change_of_level(find, factor):
    sizes = np.repeat([[1], [factor]], 2000, axis=0)
    assert sum(len(find(sizes * white(4000, seed=seed))) for seed in range(10)) <= 5
