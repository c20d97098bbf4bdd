"""The kernels' running summaries against their slow, obvious twins."""

import numpy as np
import pytest

from bdstream.incidents.habits import measures, state
from bdstream.incidents.habits.scan import scan
from tests import naive
from tests.incidents.scenes import fridge, noise

ROWS = 250  # The blocks are still of 16 readings, and too young to judge by.
SIGNALS = {
    "noise": noise(ROWS),
    "ties": np.round(noise(ROWS)),
    "fridge": fridge(ROWS),
    "walk": noise(ROWS).cumsum(),
}


def scanned(values, step=60.0):
    habits = state.new_habits(1)
    habits.clock["budget"], habits.clock["offset_until"] = 1e-9, np.inf
    times = 86_400 * 20_000 + step * np.arange(len(values))
    assert scan(habits, values[:, None].copy(), times, 0, len(values), np.zeros((0, 0, 2))) == len(
        values
    )
    return habits


@pytest.mark.parametrize("side", [measures.HIGH, measures.LOW])
@pytest.mark.parametrize("name", SIGNALS)
def test_each_rungs_record_is_the_highest_level_that_was_held_for_that_long(name, side):
    values = SIGNALS[name][:240]
    records = scanned(values).past[0].max(axis=0)[side * measures.RUNG_COUNT :]
    signed = (1 - 2 * side) * (values - values[0])
    for rung, length in enumerate(measures.RUNGS):
        count = int(length) if rung < measures.COUNTED else max(8, int(np.ceil(length / 60)))
        assert records[rung] == pytest.approx(naive.highest_held(signed, count), rel=1e-6), rung


def test_a_ramp_overflows_no_stack_and_keeps_its_longest_stay():
    habits = scanned(np.arange(5000.0))
    stays = habits.stays[0, measures.HIGH, : habits.channels[0].depth[measures.HIGH]]
    assert len(stays) <= state.DEPTH and (stays["row"][0], stays["row"][-1]) == (0, 4999)
    assert (stays["level"] == stays["row"]).all()


@pytest.mark.parametrize("name", SIGNALS)
def test_a_spans_record_is_the_highest_of_its_means(name):
    values = SIGNALS[name]
    values = np.concatenate(
        [np.full(15, values.min() - 9), values[15:]]
    )  # The first pauses count less.
    habits, span = scanned(values), list(measures.SPANS).index(3600)
    measure = measures.OF_SPAN[measures.LEVEL, span]
    record = max(habits.past[0, :, measure].max(), habits.measures[0, measure].current)
    means = [values[stop - 60 : stop].mean() - values[0] for stop in range(75, ROWS, 15)]
    assert record == pytest.approx(max(means), abs=1e-4)


def test_the_hours_hold_their_means():
    values = noise(ROWS)
    hours = scanned(values).hours[0, 20_000 % state.DAYS, :4]
    assert hours == pytest.approx(values[:240].reshape(4, 60).mean(axis=1) - values[0], abs=1e-5)
