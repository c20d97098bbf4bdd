"""The same events however the rows arrive, and whatever interrupts them, in bounded memory."""

import copy
import gc
import pickle
import tracemalloc
from pathlib import Path

import msgspec
import numpy as np
import pytest

import bdstream
from bdstream import InputError, StreamDetector
from bdstream.options import Options
from bdstream.stream.tracker import Tracker
from tests.detecting import confirmed, outline, stepped, switched

OPTIONS = [
    {},
    {"window": 64, "hop": 5},
    {"noise": "independent", "min_shift": 1.5},
    {"watch": {"a": "spread", "b": "slope"}},
    {"requires": {"a": "c"}},
    {"configurations": [["a"], ["a", "b"], ["b", "c"]]},
]


@pytest.fixture(scope="module")
def data():
    """Clear and faint changes, a channel that wanders, and missing values."""
    random = np.random.default_rng(0)
    steps = {row: random.choice([-9, -2, 0, 0, 2, 9], 3) for row in range(100, 2500, 70)}
    values = stepped(2500, steps, 3)
    values[:, 2] += 0.3 * random.standard_normal(2500).cumsum()
    values[random.random(values.shape) < 0.03] = values[900:1000, 1] = np.nan
    return np.column_stack([values, 1.7e9 + np.arange(2500)])


def run(pieces, options, between=lambda detector: detector):
    detector, events = StreamDetector(["a", "b", "c"], **options), []
    for piece in pieces:
        events += detector.update_many(piece[:, :3], piece[:, 3])
        detector = between(detector)
    events += detector.flush()
    assert len(events) > 10
    return events, detector.dependencies.pairs(), detector.dependencies.configurations


def cut(data, count):
    return np.split(data, np.sort(np.random.default_rng(count).integers(0, len(data), count)))


@pytest.mark.parametrize("options", OPTIONS)
def test_the_same_events_however_the_rows_are_chunked(data, options):
    whole = run([data], options)
    for pieces in (cut(data, 3), cut(data, 200), data[:, None]):
        assert run(pieces, options) == whole


def test_row_by_row_as_lists_or_mappings_is_the_same_as_all_at_once(data):
    lists, mappings = StreamDetector(["a", "b", "c"]), StreamDetector(["a", "b", "c"])
    events = []
    for *row, time in data.tolist():
        news = lists.update([None if np.isnan(value) else value for value in row], time)
        named = {name: value for name, value in zip("abc", row, strict=True) if value == value}
        assert mappings.update(dict(reversed(named.items())), time) == news
        events += news
    assert events + lists.flush() == run([data], {})[0]


@pytest.mark.parametrize("options", OPTIONS)
def test_pickling_at_random_rows_gives_an_unbroken_runs_events(data, options):
    broken = run(cut(data, 150), options, lambda detector: pickle.loads(pickle.dumps(detector)))
    assert broken == run([data], options)


def test_a_snapshot_at_every_row_and_a_look_at_the_status_change_nothing(data):
    rows, options = data[:500, :3], Options(window=128)
    tracker, events = Tracker("abc", options, "s"), []
    for row in rows:
        events += tracker.push(row[None])
        tracker.status()
        tracker = Tracker.restore(tracker.snapshot(), options, "s")
    assert events == Tracker("abc", options, "s").push(rows) != []


def test_a_copy_shares_nothing_with_its_original():
    data, detector = stepped(400, {300: 12.0}), StreamDetector(["a"])
    detector.update_many(data[:290])
    twin = copy.deepcopy(detector)
    assert detector.update_many(data[290:]) == twin.update_many(data[290:]) != []


@pytest.mark.parametrize(
    "options", [{"window": 64}, {"window": 2048}, {"noise": "independent"}, {"hop": 9}]
)
def test_restoring_with_other_options_neither_repeats_a_change_nor_misses_the_next(options):
    data, tracker = stepped(1000, {590: 12.0, 700: 12.0}), Tracker("a", Options())
    events = tracker.push(data[:620])
    tracker = Tracker.restore(tracker.snapshot(), Options(**options))
    events += tracker.push(data[620:]) + tracker.flush()
    assert outline(confirmed(events)) == [(590, ("a",)), (700, ("a",))]


def test_a_channel_added_later_takes_part_in_changes():
    data, tracker = stepped(900, {290: [12, 0], 700: 12.0}, 2), Tracker("a", Options())
    events = tracker.push(data[:300, :1])
    tracker.add_channels(["b", "a"])
    events += tracker.push(data[300:])
    assert outline(confirmed(events)) == [(290, ("a",)), (700, ("a", "b"))]


def test_a_restarted_channel_forgets_its_old_level():
    data, tracker = stepped(900, {300: [500, 0], 700: 12.0}, 2), Tracker("ab", Options())
    events = tracker.push(data[:300])
    tracker.restart_channels(["a"])
    assert outline(confirmed(events + tracker.push(data[300:]))) == [(700, ("a", "b"))]


def test_a_damaged_or_newer_snapshot_is_refused():
    tracker = Tracker("a", Options())
    tracker.push(stepped(400, {300: 12.0}))
    good = tracker.snapshot()
    for at in range(0, len(good), 97):
        for damaged in (good[:at], good[:at] + bytes([good[at] ^ 16]) + good[at + 1 :]):
            with pytest.raises(InputError, match="saved state"):
                Tracker.restore(damaged, Options())
    with pytest.raises(InputError, match="upgrade bdstream"):
        Tracker.restore(msgspec.msgpack.encode({"format": 999}), Options())


def held_by_the_detector():
    """Traced bytes, without garbage and without what the process's other threads allocate."""
    gc.collect()
    package = Path(bdstream.__file__).parent
    own = [tracemalloc.Filter(True, str(package / part)) for part in ("stream/*", "changes/*")]
    return sum(trace.size for trace in tracemalloc.take_snapshot().filter_traces(own).traces)


def test_memory_does_not_grow_with_rows_or_changes():
    data, detector = switched([[1, 0], [1, 1], [0, 1]] * 20), StreamDetector(["a", "b"])
    detector.update_many(data)
    sizes = []
    tracemalloc.start()
    try:
        for _ in range(12):
            assert len(detector.update_many(data)) >= 50
            sizes.append((held_by_the_detector(), len(pickle.dumps(detector))))
    finally:
        tracemalloc.stop()
    # Keeping each of the changes in between would take some 300 kB.
    assert np.all(np.subtract(sizes[-1], sizes[2]) < 30_000)
