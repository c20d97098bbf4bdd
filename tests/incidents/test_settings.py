"""The config's keys for incidents, and what becomes of an open one when they change."""

import pickle

import numpy as np
import pytest

from bdstream import Monitor
from bdstream.config.detection import resolve
from bdstream.config.loading import parse_config
from bdstream.errors import InputError
from bdstream.pipeline import Pipeline
from bdstream.records import Incident
from tests.incidents import feed


def pushed(pipeline, start=0, stop=feed.ROWS):
    return [n for n in pipeline.push(feed.readings(start, stop), 0.0) if isinstance(n, Incident)]


def test_a_stream_and_its_channels_override_the_detector():
    table = {"budget": 1, "channels": {"a": {"incidents": True, "unit": "°C"}}}
    config = parse_config(
        {
            "timezone": "Asia/Tokyo",
            "detector": {"budget": 5, "incidents": False},
            "streams": {"s": table},
        }
    )
    own, other = config.settings_of("s").news, config.settings_of("t").news
    assert (own.budget, own.timezone, other.budget, other.is_on) == (1, "Asia/Tokyo", 5, False)
    assert (own.channel("a").incidents, own.channel("a").unit) == (True, "°C")
    assert not own.channel("b").incidents and parse_config({}).undeclared.news.is_on


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"detector": {"budget": -1}}, "detector: budget must be"),
        ({"detector": {"bugdet": 1}}, "did you mean 'budget'"),
        ({"streams": {"s": {"incidents": "no"}}}, "streams.s: incidents: expected true or false"),
        ({"streams": {"s": {"channels": {"a": {"unit": "W\n"}}}}}, "channel 'a': unit must be"),
        ({"streams": {"s": {"channels": {"a": {"budget": 1}}}}}, "unknown key 'budget'"),
        ({"holidays": "DE-XY"}, "^holidays: 'DE-XY' is not"),
        ({"holidays": True}, "holidays: expected text"),
        ({"streams": {"s": {"holidays": "XX"}}}, "streams.s: holidays: 'XX' is not"),
        ({"streams": {"s": {"causes": "sun"}}}, "streams.s: causes: expected a list, not text"),
        ({"streams": {"s": {"causes": ["a", "a"]}}}, "causes: 'a' is named twice"),
        ({"streams": {"s": {"causes": [""]}}}, "causes: '' is not a channel's name"),
        ({"streams": {"s": {"causes": list("abcdefghi")}}}, "8 at most, not 9"),
        ({"detector": {"causes": ["sun"]}}, "unknown key 'causes'"),
    ],
)
def test_a_mistake_is_named(table, words):
    with pytest.raises(InputError, match=words):
        parse_config(table)


@pytest.mark.parametrize(
    ("table", "told"),
    [({"incidents": False}, set()), ({"channels": {"fridge": {"incidents": False}}}, {"volts"})],
)
def test_what_is_turned_off_raises_none(table, told):
    found = pushed(Pipeline("kitchen", resolve({}, table), print))
    assert {name for incident in found for name in incident.channels} == told


@pytest.mark.parametrize(
    "table",
    [
        {"incidents": False},
        {"channels": {"fridge": {"incidents": False}}},
        {"channels": {"fridge": {"scale": 0.001}}},
    ],
)
def test_an_open_incident_is_closed_when_its_channel_is_no_longer_watched_as_it_was(table):
    pipeline = Pipeline("kitchen", resolve({}, {}), print)
    (opened,) = pushed(pipeline, stop=feed.OPEN_AT)
    for _ in range(2):  # It may be restarted again before a row comes.
        pipeline = Pipeline.restore(pipeline.snapshot(), "kitchen", resolve({}, table), print)
    (closed,) = pushed(pipeline, feed.OPEN_AT, feed.RECOVERED_AT)
    assert (closed.id, closed.outcome, closed.detected_index) == (
        opened.id,
        "accepted",
        feed.OPEN_AT,
    )


def test_another_budget_and_zone_keep_what_was_learned():
    pipeline = Pipeline("kitchen", resolve({}, {}), print)
    pushed(pipeline, stop=feed.OPEN_AT - 200)
    settings = resolve({"budget": 2}, {}, "Europe/Paris")
    pipeline = Pipeline.restore(pipeline.snapshot(), "kitchen", settings, print)
    assert pushed(pipeline, feed.OPEN_AT - 200, feed.OPEN_AT)[0].kind == "stuck"


def test_a_channel_that_joins_leaves_the_others_their_habits():
    pipeline, readings = Pipeline("kitchen", resolve({}, {}), print), feed.readings(0, feed.OPEN_AT)
    for reading in readings[-300:]:
        reading.values["late"] = 1.0
    (opened,) = [n for n in pipeline.push(readings, 0.0) if isinstance(n, Incident)]
    assert opened.channels == ("fridge",)


def test_a_stream_has_its_own_causes_and_may_have_its_own_holidays():
    streams = {"s": {"causes": ["sun", "wind"], "holidays": "DE-BY"}, "t": {}}
    config = parse_config({"holidays": "FR", "streams": streams})
    found = [config.settings_of(name).news for name in "stu"]
    assert [(news.causes, news.holidays) for news in found] == [
        (("sun", "wind"), "DE-BY"),
        ((), "FR"),
        ((), "FR"),
    ]


def test_a_cause_that_does_not_report_is_named_once():
    said = []
    settings = resolve({}, {"causes": ["volts", "outdor"]})
    pipeline = Pipeline("kitchen", settings, lambda _, cause, __: said.append(cause))
    pushed(pipeline, 0, 500)
    pushed(pipeline, 500, 2000)
    (line,) = said
    assert "the cause 'outdor' has not reported" in line


def test_a_monitors_causes_and_holidays_are_pickled():
    monitor = Monitor(["sun", "roof"], causes=np.array(["sun"]), holidays="DE-BY")
    settings = pickle.loads(pickle.dumps(monitor))._settings
    assert (settings.causes, settings.holidays) == (("sun",), "DE-BY")
    assert type(settings.causes[0]) is str


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"causes": ["wind"]}, "no channel 'wind'"),
        ({"causes": [0]}, "no channel 0"),
        ({"causes": "sun"}, r"a list of channels, such as \['sun'\]"),
        ({"causes": 1}, "a list of channels, not 1"),
        ({"holidays": "DE-XY"}, "'DE-XY' is not"),
    ],
)
def test_a_monitor_names_a_mistake(options, words):
    with pytest.raises(ValueError, match=words):
        Monitor(["sun", "roof"], **options)
