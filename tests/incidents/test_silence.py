"""A channel that stops reporting, judged by its own pace. The wall clock is the readings' own."""

import pytest

from bdstream.config.detection import resolve
from bdstream.feeds.readings import Reading
from bdstream.incidents.orders import Accept, Mute
from bdstream.pipeline import Pipeline
from bdstream.records import Incident

START, HOUR, DAY = 1_767_225_600, 3600, 86_400


class Wall:
    """Drives a pipeline as a daemon does, and restores it from its snapshot now and then."""

    def __init__(self, **table):
        self.settings, self.told = resolve({}, table), []
        self.pipeline = Pipeline("s", self.settings, lambda *_: None)

    def send(self, start, stop, step, names="a", **more):
        for time in range(START + start, START + stop, step):
            self.wait(time - START)
            values = dict.fromkeys(names, 1.0)
            self.keep(self.pipeline.push([Reading("s", time, values, **more)], time))
        data = self.pipeline.snapshot()
        self.pipeline = Pipeline.restore(data, "s", self.settings, lambda *_: None)

    def wait(self, until):
        while self.pipeline.deadline < START + until:
            self.keep(self.pipeline.tick(self.pipeline.deadline))

    def keep(self, news):
        self.told += [n for n in news if isinstance(n, Incident) and n.kind == "silent"]

    @property
    def story(self):
        return [(one.outcome, "".join(one.channels)) for one in self.told]


@pytest.mark.parametrize(("step", "latest"), [(1, 90), (60, 420), (900, 6000)])
def test_it_is_told_by_the_channels_pace_and_ends_when_it_reports(step, latest):
    wall = Wall()
    wall.send(0, 50 * step, step, "ab")
    wall.wait(53 * step)
    assert wall.told == []
    wall.wait(50 * step + latest)
    assert wall.story == [(None, "ab")] and wall.told[0].expected == step
    assert wall.told[0].time == pytest.approx(START + 49 * step, abs=11)
    wall.send(50 * step + latest, 70 * step + latest, step, "ab")
    assert wall.story == [(None, "ab"), ("recovered", "ab")] and wall.pipeline.incidents == ()


def test_an_inverter_that_sleeps_is_news_on_its_first_night_and_when_it_does_not_wake():
    wall = Wall()
    for day in range(4):
        wall.send(day * DAY + 7 * HOUR, day * DAY + 18 * HOUR - 600 * day, 300)
    assert wall.story == [(None, "a"), ("recovered", "a")]
    wall.wait(4 * DAY + 9 * HOUR)
    assert len(wall.told) == 2
    wall.wait(4 * DAY + 16 * HOUR)
    assert wall.story[2:] == [(None, "a")]


def test_its_nights_do_not_excuse_a_silence_at_noon():
    wall = Wall()
    for day in range(3):
        wall.send(day * DAY + 7 * HOUR, day * DAY + (12 if day == 2 else 18) * HOUR, 300)
    wall.wait(2 * DAY + 14 * HOUR)
    assert wall.story[2:] == [(None, "a")]


def test_one_channel_that_stays_silent_is_accepted_after_a_week_as_not_recovered():
    wall = Wall()
    wall.send(0, HOUR, 300, "ab")
    wall.send(HOUR, 7 * DAY, 300, "a")
    assert wall.story == [(None, "b")]
    wall.send(7 * DAY, 8 * DAY, 300, "a")
    assert wall.story == [(None, "b"), ("accepted", "b")] and "not recovered" in wall.told[1].text


def test_a_time_in_which_nobody_listened_is_no_silence():
    wall = Wall()
    wall.send(0, HOUR, 60)
    wall.keep(wall.pipeline.tick(START + 9 * HOUR))
    wall.send(9 * HOUR + 50, 10 * HOUR, 60)
    assert wall.told == []


def test_neither_a_recording_nor_a_sensor_that_reports_on_change_falls_silent():
    recording, door = Wall(), Wall(period="1m", channels={"a": {"on_change": True}})
    recording.send(0, HOUR, 60, recorded="more")
    door.send(0, HOUR, 60)
    for wall in recording, door:
        wall.wait(5 * HOUR)
        assert wall.told == []


def test_accept_ends_it_for_good_and_mute_for_a_while():
    accepted, muted = Wall(), Wall()
    for wall in accepted, muted:
        wall.send(0, HOUR, 60)
        wall.wait(2 * HOUR)
        order = Mute(None, HOUR) if wall is muted else Accept(wall.told[0].id)
        wall.keep(wall.pipeline.obey(order, START + 2 * HOUR))
        wall.wait(3 * HOUR)
        assert wall.story == [(None, "a"), ("accepted", "a")]
        wall.wait(4 * HOUR)
    assert (accepted.story[2:], muted.story[2:]) == ([], [(None, "a")])
