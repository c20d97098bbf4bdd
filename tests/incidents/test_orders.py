"""Learning a past, muting, and changing what is allowed for, in a pipeline."""

import numpy as np
import pytest

from bdstream.arrays import Rows
from bdstream.config.detection import resolve
from bdstream.feeds.readings import Reading
from bdstream.incidents import lessons
from bdstream.incidents.orders import Mute, Refusal, Unknown
from bdstream.pipeline import Pipeline
from bdstream.records import Event, Incident
from tests.incidents import feed
from tests.incidents.scenes import DAY, noise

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


# A heated building by the hour, from 1 July 2025. Its days are numbered from then.
FIRST_HOUR = 486_480
HOURS = np.arange(420 * 24)
OUTDOOR = 10 + 11 * np.cos(2 * np.pi * HOURS / (365 * 24)) + np.repeat(3 * noise(420, 1), 24)
HEATING = 20 + 5 * np.maximum(15 - OUTDOOR, 0) + noise(len(HOURS), 2)
WITH_CAUSE = resolve({}, {"causes": ["outdoor"]})


def live(pipeline, first, stop, **columns):
    """Push these days. Returns their incidents."""
    readings = [
        Reading(
            "kitchen",
            3600.0 * (FIRST_HOUR + hour),
            {name: float(values[hour]) for name, values in columns.items()},
        )
        for hour in range(24 * first, 24 * stop)
    ]
    return [news for news in pipeline.push(readings, 0.0) if isinstance(news, Incident)]


def learn(pipeline, first, stop, **columns):
    hours = slice(24 * first, 24 * stop)
    rows = Rows(3600.0 * (FIRST_HOUR + HOURS[hours]), np.column_stack([*columns.values()])[hours])
    for part in lessons.parts_of(rows, [*columns], "x"):
        assert pipeline.obey(part, 0.0) == []


def reloaded(pipeline, settings):
    return Pipeline.restore(pipeline.snapshot(), "kitchen", settings, print)


def kept_days(pipeline, first, stop):
    scorer = pipeline._watcher._scorer
    days = np.sort(scorer.days[scorer.names.index("power")], order="number")
    numbers = days["number"].astype(int) - FIRST_HOUR // 24
    return days[(first <= numbers) & (numbers < stop)]


def kept_hours(pipeline, first, stop):
    return kept_days(pipeline, first, stop)["means"][:, :24].ravel()


def hours_of(values, first, stop):
    return pytest.approx(values[24 * first : 24 * stop], rel=1e-6)


def expected_power(pipeline):
    scorer = pipeline._watcher._scorer
    return scorer.stream.channels[scorer.names.index("power")].hours.open.expected


def test_a_learned_year_is_added_under_a_live_channels_own_past():
    taught, untaught = (Pipeline("kitchen", WITH_CAUSE, print) for _ in range(2))
    for pipeline in taught, untaught:
        live(pipeline, 340, 380, power=HEATING, outdoor=OUTDOOR)
    learn(taught, 0, 380, power=HEATING + 1, outdoor=OUTDOOR)
    taught = reloaded(taught, WITH_CAUSE)
    assert kept_hours(taught, 1, 340) == hours_of(HEATING + 1, 1, 340)
    assert kept_hours(taught, 341, 380) == hours_of(HEATING, 341, 380)
    assert taught.expected == untaught.expected != {}


@pytest.mark.parametrize("live_days", [0, 1])
def test_a_second_past_keeps_the_first(live_days):
    both, first = (Pipeline("kitchen", SETTINGS, print) for _ in range(2))
    for pipeline in both, first:
        live(pipeline, 60, 60 + live_days, power=HEATING)
        learn(pipeline, 30, 60, power=HEATING)
    learn(both, 0, 10, power=HEATING)
    both = reloaded(both, SETTINGS)
    for pipeline in both, first:
        live(pipeline, 60 + live_days, 62, power=HEATING)
    assert kept_hours(both, 1, 10) == hours_of(HEATING, 1, 10)
    assert kept_hours(both, 31, 60) == hours_of(HEATING, 31, 60)
    assert both.age == first.age > 30 * 86_400


@pytest.mark.parametrize("live_days", [0, 2])
def test_a_corrected_export_replaces_a_wrong_one(live_days):
    corrected, right = (Pipeline("kitchen", SETTINGS, print) for _ in range(2))
    for pipeline in corrected, right:
        live(pipeline, 40, 40 + live_days, power=HEATING)
    learn(corrected, 0, 40, power=1000 * HEATING)
    for pipeline in corrected, right:
        learn(pipeline, 0, 40, power=HEATING)
        assert live(pipeline, 40 + live_days, 45, power=HEATING) == []
    assert kept_hours(corrected, 1, 40) == hours_of(HEATING, 1, 40)
    assert corrected.expected == right.expected != {}
    assert live(corrected, 45, 46, power=3 * HEATING)[0].channels == ("power",)


def test_a_cause_that_joins_late_is_allowed_for_and_one_that_is_removed_is_not():
    pipeline, frost = Pipeline("kitchen", WITH_CAUSE, print), OUTDOOR.copy()
    frost[24 * 215 :] -= 6
    power = HEATING + 5 * (OUTDOOR - frost)
    live(pipeline, 160, 170, power=power)
    live(pipeline, 170, 215, power=power, outdoor=frost)
    assert live(pipeline, 215, 217, power=power, outdoor=frost) == []
    assert expected_power(pipeline) == pytest.approx(power[24 * 217 - 1], rel=0.1)
    with_cause, without = reloaded(pipeline, WITH_CAUSE), reloaded(pipeline, SETTINGS)
    assert kept_hours(without, 161, 217) == hours_of(power, 161, 217)
    for pipeline in with_cause, without:
        live(pipeline, 217, 218, power=power, outdoor=frost - 10)
    usual = HEATING[24 * 185 : 24 * 215]
    assert usual.min() < expected_power(without) < usual.max() < expected_power(with_cause)


def test_another_zone_keeps_the_history_at_its_own_hours():
    power = 20 + 60 * (HOURS % 24 >= 7) * (HOURS % 24 < 18) + noise(len(HOURS))
    pipeline = Pipeline("kitchen", SETTINGS, print)
    live(pipeline, 0, 30, power=power)
    pipeline = reloaded(pipeline, resolve({}, {}, "Asia/Tokyo"))
    assert kept_hours(pipeline, 1, 30) == hours_of(np.roll(power, 9), 1, 30)
    assert live(pipeline, 30, 40, power=power) == []
    assert expected_power(pipeline) == pytest.approx(20, abs=3)


def test_other_holidays_keep_the_history_and_mark_its_days():
    pipeline = Pipeline("kitchen", SETTINGS, print)
    live(pipeline, 0, 50, power=HEATING)
    # 4 and 14 July, and 15 August.
    for code, wanted in ("US", [3]), ("FR", [13, 45]), (None, []):
        pipeline = reloaded(pipeline, resolve({}, {"holidays": code} if code else {}))
        assert np.flatnonzero(kept_days(pipeline, 0, 50)["is_holiday"]).tolist() == wanted
        assert kept_hours(pipeline, 1, 50) == hours_of(HEATING, 1, 50)
