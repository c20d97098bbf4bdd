"""The config's keys for incidents, and what becomes of an open one when they change."""

import pytest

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
