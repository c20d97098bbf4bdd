"""`Monitor` as a program meets it: the same records whatever the chunks, and any input at all."""

import math
import pickle
from dataclasses import astuple
from datetime import datetime
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bdstream
from tests.incidents.scenes import DAY, after, failing_fridge, fridge, incidents, noise, timed

WATTS = failing_fridge(6, (4, 6))
FRAME = timed(fridge=WATTS, mains=WATTS + 200 + 3 * noise(6 * DAY), other=fridge(6 * DAY, seed=1))


@pytest.fixture(scope="module")
def whole():
    monitor = bdstream.Monitor(list(FRAME), timezone="Asia/Kolkata")
    return monitor.update_many(FRAME) + monitor.flush(), monitor.expected


def test_its_events_are_the_stream_detectors_and_all_come_in_the_order_raised(whole):
    detector = bdstream.StreamDetector(list(FRAME))
    events = [news for news in whole[0] if isinstance(news, bdstream.Event)]
    assert events == detector.update_many(FRAME) + detector.flush() and events != whole[0]
    assert all(a.detected_index <= b.detected_index for a, b in pairwise(whole[0]))


@settings(max_examples=6)
@given(st.lists(st.integers(0, len(FRAME)), max_size=8), st.integers(4 * DAY, 4 * DAY + 500))
def test_chunks_single_rows_and_pickles_change_nothing(whole, cuts, single):
    monitor, found = bdstream.Monitor(list(FRAME), timezone="Asia/Kolkata"), []
    for start, stop in pairwise(sorted([0, *cuts, *range(single, single + 40), len(FRAME)])):
        if stop - start == 1:
            found += monitor.update(FRAME.iloc[start].to_dict(), FRAME.index[start])
        else:
            found += monitor.update_many(FRAME[start:stop])
        monitor = pickle.loads(pickle.dumps(monitor))
    assert (found + monitor.flush(), monitor.expected) == whole


@pytest.mark.parametrize("unit", [2.0**-30, 2.0**40, -1])
def test_units_change_no_incident(unit):
    def outline(frame):
        return [(i.index, i.detected_index, i.status) for i in incidents(frame)]

    frame = timed(fridge=np.round(WATTS * 4) / 4)
    assert outline(frame * unit) == outline(frame) != []


def test_a_fault_is_told_beside_any_offset():
    (told,) = [i for i in after(2 * DAY, timed(fridge=WATTS + 2.0**30)) if i.status == "open"]
    assert told.kind == "stuck" and 4 * DAY < told.detected_index < 4 * DAY + 150


def test_without_times_lengths_are_in_rows():
    opened, closed = incidents(WATTS, bdstream.Monitor(["fridge"]))[-2:]
    assert (opened.time, opened.detected_time, closed.end_time) == (None, None, None)
    assert f"{opened.observed:.0f} rows" in opened.text and "rows" in closed.text


@pytest.mark.parametrize("dirt", ["missing", "uneven", "repeated", "bursts", "held", "wrong time"])
def test_dirty_data_neither_hides_a_fault_nor_makes_one(dirt):
    random, watts = np.random.default_rng(0), failing_fridge(9, (8, 24))
    times = 1.7e9 + 60.0 * np.arange(9 * DAY)
    if dirt == "missing":
        watts[random.random(len(watts)) < 0.2] = watts[5 * DAY : 5 * DAY + 700] = np.nan
    elif dirt == "uneven":
        times += random.uniform(-29, 29, len(times))
    elif dirt in ("repeated", "bursts"):
        times -= times % (180 if dirt == "repeated" else 900)
    elif dirt == "held":
        watts = np.repeat(watts[::3], 3)
    else:
        times[6 * DAY], times[7 * DAY] = 4e9, 0
    found = bdstream.Monitor(["fridge"]).update_many(watts, times)
    rows = [n.detected_index for n in found if isinstance(n, bdstream.Incident)]
    (told,) = [row for row in rows if row > 2 * DAY]
    assert 8 * DAY < told < 8 * DAY + 150


def test_a_sensor_that_reports_more_often_is_no_news():
    walk = 20 + np.sin(np.arange(40 * DAY) * 2 * np.pi / DAY) + 0.05 * noise(40 * DAY)
    frame = timed(room=walk)
    for first, then in (15, 1), (1, 15):
        both = pd.concat([frame[: 30 * DAY : first], frame[30 * DAY :: then]])
        assert after(30 * DAY // first, both) == []


ODD = [np.nan, np.inf, -np.inf, 0.0, 1e-320, 1e308, -1e308, 1.0, 2.0**64]


@settings(max_examples=40)
@given(
    st.integers(0, 2**32), st.sampled_from([0.0, 1e-3, 60.0, 1e5]), st.sampled_from([0.001, 0.3])
)
def test_any_values_and_times_give_records_with_finite_numbers(seed, step, share):
    random = np.random.default_rng(seed)
    values = random.normal(size=(2500, 3)) * random.choice([0, 1], 3) + random.choice(ODD[3:], 3)
    values[2000:] += random.choice([0, 50], 3)
    times = 1.7e9 + step * np.arange(2500)
    for array in values, times:
        spoilt = random.random(array.shape) < share
        array[spoilt] = random.choice(ODD, spoilt.sum())
    monitor = bdstream.Monitor(list("abc"), timezone="America/New_York")
    for news in monitor.update_many(values, times):
        if isinstance(news, bdstream.Incident):
            assert all(math.isfinite(v) for v in astuple(news) if isinstance(v, float)), news
            assert news.index <= news.detected_index and "nan" not in news.text
    assert pickle.loads(pickle.dumps(monitor)).incidents == monitor.incidents


def test_the_hour_that_comes_twice_keeps_its_order_in_any_chunks():
    frame = timed("10min", "2026-10-20", "Europe/Paris", a=noise(900) + 30 * (np.arange(900) > 742))
    expected = bdstream.Monitor(["a"], timezone="Europe/Paris").update_many(frame)
    monitor, found = bdstream.Monitor(["a"], timezone="Europe/Paris"), []
    for time, value in frame.tz_localize(None).a.items():
        found += monitor.update([value], datetime(*time.timetuple()[:5]))
    assert found == expected and expected[0].time == frame.index[743].timestamp()


def test_memory_grows_with_the_first_year_and_no_further():
    monitor, sizes = bdstream.Monitor(["a"]), []
    for start, stop in pairwise([0, 500, 40_000, 75_000, 110_000]):
        monitor.update_many(fridge(stop - start, seed=start), 1e9 + 900.0 * np.arange(start, stop))
        sizes.append(len(monitor._watcher.snapshot()))
    assert sizes[0] < 40_000 and max(sizes) < 80_000 and max(sizes[1:]) - min(sizes[1:]) < 1000


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"budget": 0}, "budget must be"),
        ({"budget": "3"}, "budget must be"),
        ({"budget": np.nan}, "budget must be"),
        ({"timezone": "Paris"}, "'Paris' is not a name"),
        ({"timezone": None}, "None is not a name"),
        ({"alpha": 5}, "alpha must"),
        ({"requires": {"a": "b"}}, "unknown channel"),
    ],
)
def test_a_mistake_is_named(options, words):
    with pytest.raises(bdstream.InputError, match=words):
        bdstream.Monitor(["a"], **options)
