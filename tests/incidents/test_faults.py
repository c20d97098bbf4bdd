"""Each kind of fault is told once and in time, with numbers that can be checked on the data."""

import numpy as np
import pandas as pd
import pytest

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

SEEDS = pytest.mark.parametrize("seed", range(3))


def only(start, frame, within, **options):
    """The one message after a fault's start."""
    (incident,) = [i for i in after(start, frame, **options) if i.status == "open"]
    assert incident.detected_index <= start + within
    return incident


@SEEDS
@pytest.mark.parametrize(("shift", "kind"), [(10, "high"), (-10, "low")])
def test_a_new_level_is_told_within_a_few_rows(seed, shift, kind):
    values = 50 + noise(3 * DAY, seed) + shift * (np.arange(3 * DAY) >= 4000)
    incident = only(4000, timed(a=values), 4)
    assert (incident.kind, incident.index) == (kind, 4000)
    assert incident.observed == pytest.approx(50 + shift, abs=3)
    assert values[:4000].min() - 0.01 <= incident.expected <= values[:4000].max() + 0.01


def test_one_reading_far_beyond_all_others_is_a_peak():
    values = 230 + noise(3 * DAY)
    values[4000] = 290
    incident = only(4000, timed(volts=values), 0)
    assert (incident.kind, incident.observed) == ("high", pytest.approx(290))
    assert incident.text == f"volts reached 290; its usual highest is {values[:4000].max():.0f}"


@SEEDS
def test_a_fridge_that_stops_is_stuck_since_its_last_run(seed):
    watts = failing_fridge(5, (4, 24), seed=seed)
    incident = only(4 * DAY, timed(fridge=watts), 90)
    assert (incident.kind, incident.index) == ("stuck", np.flatnonzero(watts)[-1] + 1)
    assert incident.observed == pytest.approx(
        60 * (incident.detected_index - incident.index), abs=61
    )
    assert 39 * 60 <= incident.expected < incident.observed


@pytest.mark.parametrize("high", [1, 600])
def test_an_exact_two_state_channel_that_sticks_on(high):
    states = high * (fridge(5 * DAY) > 0)
    states[4 * DAY :] = high
    assert only(4 * DAY, timed(pump=states), 60).kind == "stuck"


@SEEDS
def test_a_sensor_that_freezes_at_a_usual_value(seed):
    values = np.round(20 + noise(3 * DAY, seed), 2)
    values[4000:] = 20.25
    incident = only(4000, timed(room=values), 30)
    assert (incident.kind, incident.index) == ("stuck", 4000)
    assert "exactly 20.25" in incident.text


@SEEDS
@pytest.mark.parametrize(
    ("on", "off", "within"),
    [((3, 5), (6, 10), 180), ((24, 36), (25, 40), 600)],
    ids=["short", "long"],
)
def test_a_changed_rhythm(seed, on, off, within):
    watts = np.concatenate([fridge(4 * DAY, seed=seed), fridge(DAY, on, off, seed)])
    first = after(4 * DAY, timed(pump=watts))[0]
    assert first.kind in ("rhythm", "stuck") and first.detected_index <= 4 * DAY + within
    assert (first.observed > first.expected) == (on[0] > 12)


@SEEDS
def test_a_floor_that_rises_under_large_peaks(seed):
    random = np.random.default_rng(seed)
    drawn = (random.random(16 * DAY) < 0.02) * random.uniform(3, 10, 16 * DAY)
    litres = np.convolve(drawn * (np.arange(16 * DAY) % DAY > 400), np.ones(3), "same").round(2)
    litres[14 * DAY + 700 :] += 0.15
    incident = only(14 * DAY + 700, timed(water=litres)[: 15 * DAY], 240)
    assert (incident.kind, incident.expected, incident.observed) == ("high", 0, pytest.approx(0.15))


def test_a_sensor_that_turns_noisy_within_its_range():
    swing = 20 * np.sin(np.arange(6 * DAY) / 100)
    jitter = noise(6 * DAY) * np.where(np.arange(6 * DAY) < 5 * DAY, 0.1, 0.8)
    incident = after(5 * DAY, timed(level=swing + jitter))[0]
    usual = np.abs(np.diff(swing + jitter)[: 5 * DAY]).mean()
    assert incident.kind == "noise" and incident.observed > incident.expected >= usual


@SEEDS
def test_an_office_keeps_local_hours_across_the_clock_change_and_a_busy_sunday_is_news(seed):
    frame = office(77, "Europe/Paris", seed)
    sunday = frame.index.get_loc(pd.Timestamp("2026-04-12 07:00", tz="Europe/Paris"))
    frame.iloc[sunday : sunday + 44] += 60
    incident = only(21 * 96, frame, sunday + 12 - 21 * 96, timezone="Europe/Paris")
    assert incident.kind == "schedule" and "Sunday" in incident.text
    assert abs(incident.index - sunday) <= 8
    assert incident.expected == pytest.approx(20, abs=2) and incident.observed > 45
    local = frame.tz_localize(None)
    assert incidents(local, timezone="Europe/Paris") == incidents(frame, timezone="Europe/Paris")


def test_a_working_day_that_does_not_start():
    frame = office(45)
    frame.iloc[44 * 96 :] = 20 + noise(96)[:, None]
    incident = only(21 * 96, frame, 23 * 96 + 28 + 16)
    assert incident.detected_index > 44 * 96 + 28


def strings(count, seed=0):
    """Panels under one sky, for 30 days of quarter hours."""
    random, rows = np.random.default_rng(seed), 30 * 96
    sun = np.clip(np.sin(2 * np.pi * (np.arange(rows) / 96 - 0.25)), 0, None)
    sky = np.repeat(random.uniform(0.3, 1, 30), 96) * random.uniform(0.7, 1, rows)
    sizes = random.uniform(800, 1200, count) * random.normal(1, 0.02, (rows, count))
    return timed("15min", **{f"s{n}": (sun * sky * sizes[:, n]).round() for n in range(count)})


@pytest.mark.parametrize(("count", "named"), [(2, {"s0", "s1"}), (3, {"s1"}), (12, {"s1"})])
def test_a_weak_string_is_told_from_its_partners(count, named):
    frame = strings(count)
    frame.iloc[25 * 96 :, 1] *= 0.75
    found = [i for i in after(25 * 96, frame[: 27 * 96]) if i.status == "open"]
    assert {(incident.kind, *sorted(incident.channels)) for incident in found} == {
        ("relation", *sorted(named))
    }
    ratio = found[0].observed / found[0].expected
    assert ratio == pytest.approx(0.75 if found[0].channels[0] == "s1" else 1 / 0.75, rel=0.12)


def test_a_follower_that_comes_loose_is_told_from_the_learned_dependencies():
    """The mains does as ever, but no longer when the heater does."""
    heater, twin, other = (10 * (fridge(14 * DAY, (50, 90), (90, 200), n) > 0) for n in range(3))
    seen = np.concatenate([heater[: 10 * DAY], twin[10 * DAY : 11 * DAY], heater[11 * DAY :]])
    frame = timed(
        mains=seen + 6 * other + 0.3 * noise(14 * DAY), heater=heater + 0.1 * noise(14 * DAY, 1)
    )
    opened, closed = after(10 * DAY, frame)
    assert (opened.kind, opened.channels) == ("relation", ("mains", "heater"))
    assert 10 * DAY <= opened.index < opened.detected_index < 11 * DAY
    assert opened.observed < 0.3 < 0.75 <= opened.expected
    assert closed.outcome == "recovered" and closed.detected_index < 11 * DAY + 600


def test_a_follower_that_is_only_silent_has_not_come_loose():
    heater, other = (10 * (fridge(12 * DAY, (50, 90), (90, 200), n) > 0) for n in range(2))
    mains = heater + 6 * other + 0.3 * noise(12 * DAY)
    mains[10 * DAY :] = np.nan
    assert after(10 * DAY, timed(mains=mains, heater=heater + 0.1 * noise(12 * DAY, 1))) == []


@pytest.mark.parametrize("step", ["1ms", "100ms", "1s", "10s", "15min", "1h"])
def test_any_pace(step):
    values = noise(3000) + 10 * (np.arange(3000) >= 2900)
    assert after(2900, timed(step, a=values))[0].detected_index <= 2912
    assert (
        after(4 * DAY, timed(step, a=failing_fridge(5, (4, 24))))[0].detected_index < 4 * DAY + 400
    )


@pytest.mark.parametrize("kind", ["white", "coarse", "walk", "cycle", "ramp", "constant"])
def test_a_month_in_which_nothing_happens_is_within_the_budget(kind):
    white, clock = noise(30 * DAY), np.arange(30 * DAY)
    values = {
        "white": white,
        "coarse": np.round(0.4 * white),
        "walk": white.cumsum(),
        "cycle": white + 5 * np.sin(clock / 60),
        "ramp": white + 0.02 * clock,
        "constant": 0 * white + 7.7,
    }[kind]
    assert sum(incident.status == "open" for incident in incidents(timed(a=values))) <= 2


def test_a_motors_inrush_has_no_usual_height_but_a_spike_while_it_runs_is_news():
    watts = fridge(6 * DAY, on=(20, 30))
    starts = np.flatnonzero(np.diff(watts > 0, prepend=True) & (watts > 0))
    for row, told in (starts[-10], []), (starts[-10] + 9, [starts[-10] + 9]):
        spiked = timed(fridge=np.where(np.arange(6 * DAY) == row, 900, watts))
        assert [i.index for i in after(2 * DAY, spiked) if i.status == "open"] == told


def test_the_height_of_a_defrost_is_told_on_its_first_day_only():
    watts = fridge(6 * DAY)
    for start in range(DAY + 300, 6 * DAY, DAY):
        watts[start : start + 15] = 400
    assert {i.index for i in incidents(timed(fridge=watts)) if i.kind == "high"} == {DAY + 300}
