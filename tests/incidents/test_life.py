"""An incident's life: one for each cause, its end, and what is learned from it."""

import numpy as np
import pytest

import bdstream
from tests.incidents.scenes import (
    DAY,
    after,
    failing_fridge,
    fridge,
    incidents,
    noise,
    office,
    timed,
)


def opening_days(frame, start=4 * DAY, **options):
    return [i.detected_index // DAY for i in after(start, frame, **options) if i.revision == 0]


def test_one_cause_in_two_channels_is_one_incident_that_ends_soon_after_it():
    watts = failing_fridge(6, (4, 6))
    frame = timed(fridge=watts, current=np.round(watts / 230, 2), volts=230 + noise(6 * DAY))
    *story, closed = after(4 * DAY, frame)
    assert {incident.id for incident in story} == {closed.id}
    assert [incident.revision for incident in (*story, closed)] == list(range(len(story) + 1))
    assert set(closed.channels) == {"fridge", "current"} and len(story) <= 2
    assert (closed.status, closed.outcome) == ("closed", "recovered")
    back = 4 * DAY + np.flatnonzero(watts[4 * DAY :])[0]
    assert closed.end_time == pytest.approx(frame.index[back].timestamp(), abs=120)
    assert closed.detected_index < back + 180


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rows", [1, 120, 900])
def test_the_way_back_is_no_further_message(seed, rows):
    values = noise(4 * DAY, seed)
    values[3000 : 3000 + rows] -= 25
    assert [incident.status for incident in after(3000, timed(a=values))] == ["open", "closed"]


def test_a_failure_of_many_channels_takes_few_messages():
    frame = timed(**{f"c{n}": failing_fridge(5, (4, 24), seed=n) for n in range(40)})
    story = after(4 * DAY, frame)
    assert len({incident.id for incident in story}) == 1 and len(story) <= 4
    assert set(story[-1].channels) == set(frame.columns)


def test_two_causes_are_two_incidents():
    late = fridge(5 * DAY, seed=1)
    late[4 * DAY + 600 :] = 0
    first, second = after(4 * DAY, timed(a=failing_fridge(5, (4, 24)), b=late))
    assert (first.channels, second.channels) == (("a",), ("b",)) and first.id != second.id


def test_a_fault_is_told_each_time_that_it_comes_back():
    watts = failing_fridge(18, (4, 6), (7, 6), (10, 6), (13, 6), (16, 6))
    assert opening_days(timed(fridge=watts)) == [4, 7, 10, 13, 16]


def test_what_comes_back_every_week_is_a_habit():
    assert [i for i in after(14 * 96, office(42)) if i.status == "open"] == []


def test_what_a_person_accepts_is_not_told_again_but_something_worse_is():
    frame = timed(fridge=failing_fridge(12, (4, 6), (7, 6), (10, 48)))
    monitor = bdstream.Monitor(["fridge"])
    incidents(frame[: 4 * DAY + 300], monitor)
    (incident,) = monitor.incidents
    closed = monitor.accept(incident.id)
    assert (closed.id, closed.revision, closed.outcome) == (incident.id, 1, "accepted")
    assert monitor.incidents == ()
    with pytest.raises(bdstream.InputError, match="no open incident"):
        monitor.accept(incident.id)
    later = incidents(frame[4 * DAY + 300 :], monitor)
    assert [incident.detected_index // DAY for incident in later] == [10]


def test_a_level_that_is_accepted_at_once_is_not_told_again_as_it_lasts():
    frame, monitor = (
        timed(a=noise(20 * DAY) + 20 * (np.arange(20 * DAY) >= 8 * DAY)),
        bdstream.Monitor(["a"]),
    )
    incidents(frame[: 8 * DAY + 30], monitor)
    monitor.accept(monitor.incidents[0].id)
    assert incidents(frame[8 * DAY + 30 :], monitor) == []


def test_a_fault_that_lasts_is_accepted_after_a_week_and_does_not_look_mended():
    opened, closed = after(4 * DAY, timed(freezer=failing_fridge(14, (4, 10 * 24))))
    assert (closed.outcome, "freezer has not recovered" in closed.text) == ("accepted", True)
    assert 7 * DAY <= closed.detected_index - opened.detected_index <= 8 * DAY


def test_a_new_normal_is_watched_and_the_old_one_is_no_news():
    degrees = 20 + 0.2 * noise(29 * DAY)
    degrees[10 * DAY : 25 * DAY] += 5
    degrees[20 * DAY : 20 * DAY + 120] += 3
    assert opening_days(timed(room=degrees), 10 * DAY) == [10, 20]


def test_a_further_step_during_a_fault_is_a_further_message():
    degrees = 20 + 0.2 * noise(16 * DAY)
    degrees[10 * DAY :] += 5
    degrees[15 * DAY :] += 3
    first, second = after(10 * DAY, timed(room=degrees))
    assert (second.id, second.detected_index // DAY) == (first.id, 15)


@pytest.mark.parametrize("hole", [np.nan, 90.0], ids=["gap", "blip"])
def test_a_fault_does_not_end_in_a_gap_or_a_blip(hole):
    watts = failing_fridge(6, (4, 48))
    watts[4 * DAY + 200 : 4 * DAY + (900 if np.isnan(hole) else 202)] = hole
    assert [incident.status for incident in after(4 * DAY, timed(fridge=watts))] == ["open"]


def test_something_much_worse_is_a_further_message():
    rows = np.arange(4 * DAY)
    first, second = after(5000, timed(a=noise(4 * DAY) + 7 * (rows >= 5000) + 200 * (rows >= 5300)))
    assert (second.id, second.status, second.index) == (first.id, "open", 5000)
    assert second.observed > 200


def test_a_larger_budget_finds_a_smaller_fault_and_none_hides_a_real_one():
    rows = np.arange(20 * DAY)
    small = timed(a=noise(20 * DAY) + 3 * ((rows >= 19 * DAY) & (rows < 19 * DAY + 30)))
    assert after(19 * DAY, small, budget=10) and not after(19 * DAY, small, budget=0.5)
    watts = failing_fridge(18, (4, 12), (8, 12), (12, 12), (16, 12))
    assert opening_days(timed(fridge=watts), budget=0.5) == [4, 8, 12, 16]


def test_the_usual_band_holds_ordinary_readings_and_follows_the_day():
    frame, monitor, inside, highs = office(35), bdstream.Monitor(["power"]), [], {}
    assert monitor.expected == {}
    incidents(frame[: 28 * 96], monitor)
    for time, value in frame.power[28 * 96 :].items():
        monitor.update([value], time)
        low, highs[time.day_of_week, time.hour] = monitor.expected["power"]
        inside.append(low <= value <= highs[time.day_of_week, time.hour])
    assert np.mean(inside) >= 0.97
    assert highs[1, 3] < 30 and highs[6, 12] < 40 and highs[1, 12] > 80


def test_a_channel_that_freezes_during_a_fault_is_a_further_message():
    values = noise(4 * DAY) + 10 * (np.arange(4 * DAY) >= 5000)
    values[5300:] = values[5300]
    first, second = after(5000, timed(a=values))
    assert (first.kind, second.kind, second.id) == ("high", "stuck", first.id)


def pump(days, seed=0):
    return fridge(days * DAY, (3, 7), (40, 140), seed)


@pytest.mark.parametrize("seed", range(3))
def test_a_fault_that_shows_only_now_and_then_is_not_told_each_time(seed):
    watts = pump(25, seed) * np.where(np.arange(25 * DAY) < 14 * DAY, 1, 10)
    story = after(14 * DAY, timed(pump=watts))
    assert len({incident.id for incident in story}) <= 4 and story[-1].outcome == "accepted"


@pytest.mark.parametrize("seed", range(6))
def test_a_charger_that_runs_on_most_evenings_becomes_a_habit(seed):
    random, watts = np.random.default_rng(seed), np.zeros(22 * DAY)
    for day in np.flatnonzero(random.random(22) < 0.7):
        start = day * DAY + random.integers(1080, 1200)
        watts[start : start + random.integers(90, 230)] = 7200
    frame = timed(charger=watts * (1 + 0.005 * noise(22 * DAY, seed)))
    assert len(opening_days(frame, 0)) <= 5


def test_a_level_that_is_accepted_early_may_go_on_swinging_and_is_in_the_usual_band():
    rows = np.arange(20 * DAY)
    bars = 0.1 * np.sin(rows * 2 * np.pi / DAY) + 0.01 * noise(20 * DAY) + 0.5 * (rows >= 14 * DAY)
    frame, monitor = timed(boiler=bars), bdstream.Monitor(["boiler"])
    incidents(frame[: 14 * DAY + 60], monitor)
    monitor.accept(monitor.incidents[0].id)
    assert monitor.expected["boiler"][1] > 0.5
    assert incidents(frame[14 * DAY + 60 :], monitor) == []


def test_a_glitch_during_a_fault_is_no_further_message():
    values = noise(4 * DAY) + 10 * (np.arange(4 * DAY) >= 5000)
    values[5300] = -127
    assert len(after(5000, timed(a=values))) == 1
