"""What causes and holidays explain is no news, and what they leave is told with its excess."""

import numpy as np
import pandas as pd
import pytest

import bdstream
from tests.incidents.scenes import DAY, failing_fridge, incidents, noise, office, timed

SEEDS = pytest.mark.parametrize("seed", range(3))
HOURS = np.arange(90 * 24)


def messages(frame, first_row, **options):
    found = incidents(frame, **options)
    return [i for i in found if i.status == "open" and i.detected_index >= first_row]


def boiler(seed, frost=0.0):
    """Ninety days of hours. From day 75 to day 80 it is colder by `frost`."""
    weather = np.interp(HOURS, HOURS[::96], 3 * noise(len(HOURS[::96]), seed))
    snap = np.interp(HOURS / 24, [74, 75, 80, 81], [0, frost, frost, 0])
    outdoor = 5 + weather - 3 * np.cos(2 * np.pi * HOURS / 24) - snap
    gas = (2 + np.maximum(18 - outdoor, 0)) * (1 + 0.06 * noise(len(HOURS), seed + 10))
    return timed("h", gas=gas, outdoor=outdoor.round(1))


@SEEDS
def test_a_frost_is_news_only_to_one_who_has_no_thermometer(seed):
    frame = boiler(seed, frost=15)
    assert messages(frame, 70 * 24, causes=["outdoor"]) == []
    assert messages(frame[["gas"]], 70 * 24)


@SEEDS
def test_a_wasteful_week_has_its_start_its_end_and_its_excess(seed):
    frame, week = boiler(seed), slice(70 * 24, 76 * 24)
    wasted = 0.3 * frame.gas.iloc[week].sum()
    frame.iloc[week, 0] *= 1.3
    story = [i for i in incidents(frame, causes=["outdoor"]) if i.detected_index >= week.start]
    assert len({incident.id for incident in story}) == 1 and "outdoor" in story[0].text
    assert (story[-1].outcome, story[-1].channels) == ("recovered", ("gas",))
    assert story[-1].index == pytest.approx(week.start, abs=24)
    assert story[-1].end_time == pytest.approx(frame.index[week.stop].timestamp(), abs=86_400)
    assert story[-1].excess == {"gas": pytest.approx(wasted, rel=0.25)}


@pytest.mark.parametrize("reading", [np.nan, 4.2], ids=["missing", "frozen"])
def test_a_cause_that_fails_hides_no_outage_and_is_named_only_when_frozen(reading):
    frame = boiler(0)
    frame.iloc[70 * 24 :, 1] = reading
    frame.iloc[85 * 24 :, 0] = 0
    found = messages(frame, 70 * 24, causes=["outdoor"])
    assert any(i.channels == ("gas",) and 0 <= i.detected_index - 85 * 24 < 6 for i in found)
    kinds = [incident.kind for incident in found if "outdoor" in incident.channels]
    assert kinds == ([] if np.isnan(reading) else ["stuck"])


def test_easter_is_no_news_with_holidays_and_is_without():
    frame = office(72)
    frame.loc["2026-04-03":"2026-04-06", "power"] = 20 + noise(4 * 96)
    assert messages(frame, 21 * 96, holidays="GB-ENG") == []
    assert messages(frame, 21 * 96)


def test_a_fridge_that_stops_on_a_holiday_is_told():
    frame = timed(start="2025-12-21", fridge=failing_fridge(5, (4, 24)))
    (told,) = messages(frame, 4 * DAY, holidays="FR")
    assert pd.Timestamp(told.detected_time, unit="s").strftime("%d %B") == "25 December"


@SEEDS
def test_creeping_use_is_one_drift_that_never_looks_mended(seed):
    frame = office(240, seed=seed)
    frame["power"] *= np.interp(np.arange(len(frame)) / 96, [150, 240], [1, 1.35])
    story = [i for i in incidents(frame) if i.detected_index >= 150 * 96]
    assert story[-1].kind == "drift" and story[-1].status == "open"
    assert sum(incident.status == "open" for incident in story) <= 3
    assert story[-1].excess["power"] > 0


def test_a_fault_during_a_drift_is_an_incident_of_its_own():
    days = np.arange(100 * 96) / 96
    bar = np.interp(days, [60, 100], [2, 1]) + 0.01 * noise(len(days))
    bar[95 * 96 :] = 0
    monitor = bdstream.Monitor(["bar"])
    incidents(timed("15min", bar=bar)[: 96 * 96], monitor)
    drift, burst = monitor.incidents
    assert (drift.kind, burst.index) == ("drift", 95 * 96)


def test_a_line_through_few_days_is_not_followed_far_beyond_them():
    """Use rose on two days that were a little colder, by chance. Then comes a frost."""
    outdoor = np.repeat([8.0, 8.1, 8.0, 7.0, 8.1, 7.0, 8.0, 8.1, 8.0, 8.1, 8.0, 8.1, -5.0], 24)
    power = np.where(outdoor == 7.0, 40.0, 10.0) + 0.1 * noise(len(outdoor))
    monitor = bdstream.Monitor(["power", "outdoor"], causes=["outdoor"])
    frame = timed("h", power=power, outdoor=outdoor)
    incidents(frame[:-24], monitor)
    for time, row in frame[-24:].iterrows():
        monitor.update(row.to_dict(), time)
        assert monitor.expected["power"][0] <= 71
