"""What comes back becomes a habit, and a fault does not."""

import numpy as np
import pytest

from tests.incidents.scenes import DAY, after, failing_fridge, noise, timed

QUARTERS = 96  # rows of a day


def days_told(frame, rows_a_day):
    return [i.detected_index // rows_a_day for i in after(0, frame) if i.status == "open"]


def with_runs(days, runs, base=0.0, rows=4, height=50.0):
    load = base * (1 + 0.03 * noise(days * QUARTERS))
    for day in runs:
        load[day * QUARTERS + 40 : day * QUARTERS + 40 + rows] += height
    return timed("15min", load=load)


def test_a_job_every_four_weeks_is_told_three_times():
    frame = with_runs(170, range(20, 170, 28), base=10.0)
    assert [day for day in days_told(frame, QUARTERS) if day >= 20] == [20, 48, 76]


def test_runs_at_uneven_intervals_are_no_habit():
    runs = [20, 30, 70, 81, 140]
    assert [
        day for day in days_told(with_runs(150, runs, base=10.0), QUARTERS) if day >= 20
    ] == runs


@pytest.mark.parametrize("worse", [{"rows": 40}, {"height": 200.0}], ids=["longer", "higher"])
def test_a_habit_that_goes_much_further_is_told(worse):
    frame = with_runs(140, range(20, 110, 28), base=10.0)
    frame["load"] += with_runs(140, [132], **worse).load
    assert days_told(frame, QUARTERS)[-2:] == [76, 132]


def test_a_weekly_run_is_missed_on_its_day():
    told = days_told(with_runs(72, range(5, 62, 7), rows=2), QUARTERS)
    assert [day for day in told if day > 21] == [68]


@pytest.mark.parametrize("days_dead", [10, 20])
def test_a_fault_that_was_accepted_by_itself_and_mended_is_told_again(days_dead):
    again = 21 + days_dead + 7
    frame = timed(freezer=failing_fridge(again + 1, (21, 24 * days_dead), (again, 24)))
    assert [day for day in days_told(frame, DAY) if day >= 21] == [21, again]


def test_spikes_on_many_days_hide_no_later_one():
    rows = np.arange(20 * DAY)
    load = 100 + 30 * np.sin(2 * np.pi * rows / DAY) + noise(len(rows))
    for day in range(4, 20, 3):
        load[day * DAY + 100 * day % 700 + 200 :][:3] -= 40 + day
    assert len([day for day in days_told(timed(load=load), DAY) if day >= 4]) >= 3
