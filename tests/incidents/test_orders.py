"""Learning a past and muting, in a pipeline."""

import numpy as np
import pytest

from bdstream.arrays import Rows
from bdstream.config.detection import resolve
from bdstream.incidents import lessons
from bdstream.incidents.orders import Mute, Refusal, Unknown
from bdstream.pipeline import Pipeline
from bdstream.records import Event, Incident
from tests.incidents import feed
from tests.incidents.scenes import DAY

SETTINGS, READINGS = resolve({}, {}), feed.readings()


def restored(pipeline):
    return Pipeline.restore(pipeline.snapshot(), "kitchen", SETTINGS, print)


def past(monkeypatch, rows=4 * DAY, lesson="x"):
    """In several parts, with its columns in another order than the stream's."""
    monkeypatch.setattr(lessons, "_PART_VALUES", 6000)
    times = np.array([reading.time for reading in READINGS[:rows]])
    values = np.array([[*reading.values.values()][::-1] for reading in READINGS[:rows]])
    return list(lessons.parts_of(Rows(times, values), ["volts", "fridge"], lesson))


def of(kind, pipeline, start, stop, now=0.0):
    return [news for news in pipeline.push(READINGS[start:stop], now) if isinstance(news, kind)]


@pytest.mark.parametrize("live_rows", [0, 30])
def test_a_past_protects_from_the_first_hour_and_leaves_the_changes_alone(monkeypatch, live_rows):
    taught, untaught = (Pipeline("kitchen", SETTINGS, print) for _ in range(2))
    start, middle = 4 * DAY - 30, 4 * DAY - 30 + live_rows
    for pipeline in taught, untaught:
        pipeline.push(READINGS[start:middle], 0.0)
    for part in past(monkeypatch, start):
        assert taught.obey(part, 0.0) == []
        taught = restored(taught)
    copy = restored(taught)
    (told,) = of(Incident, taught, middle, feed.OPEN_AT)
    unbroken = feed.unbroken()[0]
    assert (told.kind, told.index + start) == (unbroken["kind"], unbroken["index"])
    assert abs(told.detected_index + start - unbroken["detected_index"]) < 15
    assert of(Incident, restored(untaught), middle, feed.OPEN_AT) == []
    assert of(Event, copy, middle, 5 * DAY + 400) == of(Event, untaught, middle, 5 * DAY + 400)


def test_a_past_waits_for_an_open_incident_and_never_replaces_a_longer_one(monkeypatch):
    taught, untaught = (Pipeline("kitchen", SETTINGS, print) for _ in range(2))
    for pipeline in taught, untaught:
        assert of(Incident, pipeline, 0, feed.OPEN_AT)
    for part in past(monkeypatch, DAY):
        taught.obey(part, 0.0)
    assert of(Incident, taught, feed.OPEN_AT, None) == of(Incident, untaught, feed.OPEN_AT, None)


def test_parts_out_of_turn_are_refused(monkeypatch):
    pipeline, parts = Pipeline("kitchen", SETTINGS, print), past(monkeypatch)
    pipeline.obey(parts[0], 0.0)
    for part in parts[2], past(monkeypatch, lesson="other")[1]:
        with pytest.raises(Refusal, match="another past"):
            pipeline.obey(part, 0.0)


@pytest.mark.parametrize("channel", [None, "fridge"])
@pytest.mark.parametrize("from_row", [4 * DAY, feed.OPEN_AT])
def test_a_muted_fault_is_not_told_and_not_learned(channel, from_row):
    pipeline = Pipeline("kitchen", SETTINGS, print)
    opened = of(Incident, pipeline, 0, from_row)
    closed = pipeline.obey(Mute(channel, 100), 0.0)
    assert [(one.id, one.status) for one in closed] == [(one.id, "closed") for one in opened]
    pipeline = restored(pipeline)
    assert of(Incident, pipeline, from_row, 6 * DAY, now=99.0) == []
    (again,) = of(Incident, pipeline, 6 * DAY, 7 * DAY + 120, now=101.0)
    assert again.channels == ("fridge",) and pipeline.mutes == {}


def test_one_channel_can_be_unmuted_and_an_absent_one_cannot_be_muted():
    pipeline = Pipeline("kitchen", SETTINGS, print)
    pipeline.push(READINGS[:10], 0.0)
    pipeline.obey(Mute(None, 100), 0.0)
    pipeline.obey(Mute("volts", 0), 1.0)
    assert pipeline.mutes == {"fridge": 100}
    with pytest.raises(Unknown, match="no channel 'frdige'"):
        pipeline.obey(Mute("frdige", 100), 0.0)
