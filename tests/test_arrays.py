"""Odd and bad input, to `detect` and to streams."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from bdstream import InputError, StreamDetector, detect
from tests.detecting import confirmed, offline, outline, stepped, streamed, white

both = pytest.mark.parametrize("find", [offline, streamed])
DATA = (10 * stepped(400, {0: 7.0, 300: [10, 0]}, 2)).round()
NEW_YEAR = 1767225600.0


def read_only(data):
    data.flags.writeable = False
    return data


FORMS = {
    "float32": lambda data: data.astype(np.float32),
    "float16": lambda data: data.astype(np.float16),
    "integer": lambda data: data.astype(int),
    "unsigned": lambda data: data.astype(np.uint8),
    "big-endian": lambda data: data.astype(">f8"),
    "objects": lambda data: data.astype(object),
    "by columns": np.asfortranarray,
    "strided": lambda data: np.repeat(data, 2, axis=0)[::2],
    "reversed": lambda data: data[::-1].copy()[::-1],
    "read-only": read_only,
    "lists": np.ndarray.tolist,
    "frame": pd.DataFrame,
    "nullable frame": lambda data: pd.DataFrame(data).astype("Int64"),
}


@both
@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_the_same_numbers_gives_the_same_changes_and_is_left_unchanged(find, form):
    data = FORMS[form](DATA.copy())
    assert find(data) == find(DATA.copy()) != []
    assert np.array_equal(np.array(data, float), DATA)


@both
@pytest.mark.parametrize("watch", ["level", "spread", "slope"])
@pytest.mark.parametrize("noise", ["auto", "independent"])
def test_nothing_is_found_where_nothing_can_be(find, watch, noise):
    for data in (
        *(white(rows, 2) for rows in (0, 1, 2, 3)),
        *(np.full((700, 2), value) for value in (0, 0.1, 1e308, 5e-324, np.nan, np.inf)),
    ):
        assert find(data, watch=watch, noise=noise) == []


@both
@pytest.mark.parametrize("unit", [1e-120, 1e-30, 1e30, 1e90])
def test_huge_and_tiny_values_keep_their_changes(find, unit):
    (change,) = find(unit * DATA)
    assert (change.index, change.shifts["0"].after) == (300, pytest.approx(170 * unit, rel=0.1))


@both
@pytest.mark.parametrize("sentinel", [2.0**32, 2.0**64, np.finfo(float).max])
def test_a_run_of_a_huge_value_is_a_change_and_does_not_deafen_the_channel(find, sentinel):
    data = stepped(2000, {700: 12.0, 1500: 12.0})
    data[500:520] = sentinel
    changes = find(data)
    assert [change.index for change in changes] == pytest.approx([500, 520, 700, 1500], abs=1)
    assert all(np.isfinite(change.shifts["0"].after) for change in changes)


@both
def test_masked_values_and_a_frames_gaps_are_missing(find):
    gap = np.zeros(DATA.shape, bool)
    gap[100:150] = True
    expected = find(np.where(gap, np.nan, DATA))
    assert find(np.ma.array(np.where(gap, -999, DATA), mask=gap)) == expected
    assert find(pd.DataFrame(DATA).astype("Int64").mask(gap)) == expected


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
@pytest.mark.parametrize("unit", ["s", "ns"])
def test_a_frame_gives_its_names_and_times(zone, unit):
    index = pd.date_range("2026-01-01", periods=400, freq="min", unit=unit)
    index = index.tz_localize("UTC").tz_convert(zone) if zone else index
    frame = pd.DataFrame(DATA, index, ["a", "b"]).assign(note="text")
    (change,) = detect(frame, channels=["b", "a"]).changes
    (alone,) = detect(frame["a"]).changes
    (event,) = confirmed(StreamDetector(["b", "a"]).update_many(frame))
    for found in (change, alone, event):
        assert (found.channels, found.time) == (("a",), NEW_YEAR + 300 * 60)
    assert event.detected_time == NEW_YEAR + event.detected_index * 60


@pytest.mark.parametrize("time", [NEW_YEAR, datetime(2026, 1, 1), np.datetime64("2026-01-01")])
def test_a_rows_time_is_utc_in_any_form(time):
    detector = StreamDetector(["a", "b"])
    events = [event for row in DATA for event in detector.update(row, time)]
    assert {event.time for event in events} == {NEW_YEAR}


def test_one_dimension_is_one_channel():
    assert outline(detect(DATA[:, 0].tolist()).changes) == [(300, ("0",))]
    assert detect([]).changes == ()


@both
@pytest.mark.parametrize(
    ("data", "channels", "cause"),
    [
        (np.zeros((5, 2, 2)), ["a", "b"], "shape"),
        (3.0, ["a"], "shape"),
        (np.zeros((2, 50)), ["a", "b"], "50 columns for 2 channels"),
        ([[1, 2], [3]], ["a", "b"], "rows of one length"),
        ([["on", "off"]], ["a", "b"], "numbers"),
        ([1j], ["a"], "complex"),
        ([10**400], ["a"], "numbers"),
        (pd.DataFrame({"a": ["on"]}), ["a"], "column 'a'"),
        (pd.DataFrame({"a": pd.to_datetime(["2026-01-01"])}), ["a"], "column 'a'"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), ["a"], "'a'"),
        (pd.DataFrame({"a": [1], "b": [2]}), ["b", "typo"], "unknown channel"),
        (DATA, ["a", "a"], "named twice"),
        (DATA, ["a", ""], "not empty"),
        (DATA, ["a", "b\n"], "control character"),
        (DATA, "ab", "sequence of names"),
    ],
)
def test_bad_data_gets_one_line_that_names_the_cause(find, data, channels, cause):
    with pytest.raises(InputError, match=cause) as error:
        find(data, channels=channels)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda detector: detector.update([1.0]), "1 values for 2 channels"),
        (lambda detector: detector.update({"c": 1.0}), "unknown channel, 'c'"),
        (lambda detector: detector.update([1.0, "on"]), "numbers"),
        (lambda detector: detector.update([1.0, 2.0], "noon"), "time"),
        (lambda detector: detector.update([1.0, 2.0], [3.0, 4.0]), "time"),
        (lambda detector: detector.update_many(DATA, [1.0]), "1 times for 400 rows"),
    ],
)
def test_a_refused_row_leaves_the_stream_as_it_was(call, cause):
    detector = StreamDetector(["a", "b"])
    detector.update_many(DATA[:290])
    with pytest.raises(InputError, match=cause):
        call(detector)
    assert detector.update_many(DATA[290:]) == StreamDetector(["a", "b"]).update_many(DATA)
