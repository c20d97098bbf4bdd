"""Simulated failures of plant, in the real buildings, house and roof."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import ArrayLike

from benchmarks.incidents.trials import DAY, HOUR, Trial, rows_in

# A fault may begin this many rows before it shows, and be told this many before.
LEAD_ROWS = 96
EARLY_ROWS = 8
WIDEST_MARGIN = 2 * HOUR
QUARTER_HOURS = 96  # in a day


def _trial(frame: pd.DataFrame, shows: int, deadline: pd.Timedelta, *channels: str) -> Trial:
    """A trial whose rows are still untouched, for `_put` to change."""
    start = shows - LEAD_ROWS
    stop = shows + rows_in(frame, deadline) + 1
    earliest = shows - EARLY_ROWS
    margin = min((stop - earliest) / 4, rows_in(frame, WIDEST_MARGIN))
    return Trial(start, frame.iloc[start:stop].copy(), earliest, frozenset(channels), margin)


def _put(trial: Trial, channel: str, row: int, values: ArrayLike) -> Trial:
    """Write values from the recording's `row` on, as far as they or the trial last."""
    first = row - trial.start
    fitting = np.asarray(values)[: len(trial.rows) - first]
    trial.rows.iloc[first : first + len(fitting), trial.rows.columns.get_loc(channel)] = fitting
    return trial


def _heard_row(
    frame: pd.DataFrame, rng: Generator, learning: pd.Timedelta, deadline: pd.Timedelta
) -> int:
    """A row after the time to learn, from which readings go on until the deadline."""
    wait = rows_in(frame, deadline)
    while True:
        row = int(rng.integers(rows_in(frame, learning), len(frame) - wait))
        if frame.iloc[row : row + wait].notna().to_numpy().mean() > 0.98:
            return row


# Buildings: one channel, `power`, every 15 minutes.


class WorkingDay(NamedTuple):
    start: int
    power: np.ndarray
    night: float
    swing: float  # from the night's level to the day's


def _working_day(frame: pd.DataFrame, rng: Generator) -> WorkingDay:
    """A whole day that is busy, as were most of its week and its last four weekdays."""
    days = frame.power.resample("D")
    night = days.quantile(0.1)
    swing = days.quantile(0.9) - night
    is_busy = swing > 0.7 * swing.quantile(0.75)
    is_whole = days.count() == QUARTER_HOURS
    is_usual = is_busy & is_whole & is_whole.shift(-1, fill_value=False)
    is_usual &= is_busy.astype(int).rolling(7).sum() > 3
    for week in range(1, 5):
        is_usual &= is_busy.shift(7 * week, fill_value=False)
    candidates = is_usual.iloc[42:-8]
    date = rng.choice(candidates.index[candidates])
    start = frame.index.get_loc(date)
    power = frame.power.to_numpy()[start : start + QUARTER_HOURS]
    return WorkingDay(start, power, night[date], swing[date])


def runs_all_night(frame: pd.DataFrame, rng: Generator) -> Trial:
    day = _working_day(frame, rng)
    row = day.start + int(np.flatnonzero(day.power > day.night + 0.7 * day.swing)[-1]) + 1
    morning = day.start + rows_in(frame, DAY + 7 * HOUR)
    running = day.night + day.swing * rng.normal(0.7, 0.04, morning - row)
    power = np.maximum(frame.power.to_numpy()[row:morning], running)
    return _put(_trial(frame, row, 10 * HOUR, "power"), "power", row, power)


def no_start(frame: pd.DataFrame, rng: Generator) -> Trial:
    """A working day stays at the night's load."""
    day = _working_day(frame, rng)
    row = day.start + int(np.flatnonzero(day.power > day.night + day.swing / 2)[0])
    idle = rng.choice(np.sort(day.power)[:20], QUARTER_HOURS)
    trial = _trial(frame, row, 6 * HOUR, "power")
    return _put(trial, "power", day.start, np.minimum(day.power, idle))


def base_load(frame: pd.DataFrame, rng: Generator) -> Trial:
    """A load of a fifth of the daily swing goes on for good."""
    day = _working_day(frame, rng)
    row = day.start + int(rng.integers(QUARTER_HOURS))
    power = frame.power.iloc[row:] + 0.2 * day.swing
    return _put(_trial(frame, row, 5 * DAY, "power"), "power", row, power)


def lost_phase(frame: pd.DataFrame, rng: Generator) -> Trial:
    """The meter reads two phases of three."""
    row = _working_day(frame, rng).start + int(rng.integers(QUARTER_HOURS))
    power = frame.power.iloc[row:] * 2 / 3
    return _put(_trial(frame, row, 5 * DAY, "power"), "power", row, power)


def frozen(frame: pd.DataFrame, rng: Generator) -> Trial:
    """The meter repeats its last reading."""
    row = _working_day(frame, rng).start + int(rng.integers(QUARTER_HOURS))
    power = np.full(QUARTER_HOURS, frame.power.iloc[row])
    return _put(_trial(frame, row, 8 * HOUR, "power"), "power", row, power)


# The house: `mains`, `kitchen`, `laundry` (with the fridge) and `heater`, in watts every minute.


def _submeter(
    frame: pd.DataFrame, rng: Generator, channel: str, deadline: pd.Timedelta, values: np.ndarray
) -> Trial:
    """From some row on, the channel has these values, and the mains follow it."""
    row = _heard_row(frame, rng, 28 * DAY, deadline)
    mains = frame.mains - frame[channel] + values
    trial = _trial(frame, row, deadline, channel)
    _put(trial, channel, row, values[row:])
    return _put(trial, "mains", row, mains.iloc[row:])


def fridge_stops(frame: pd.DataFrame, rng: Generator) -> Trial:
    laundry = np.where(frame.laundry <= 120, 0.0, frame.laundry)
    return _submeter(frame, rng, "laundry", 12 * HOUR, laundry)


def heater_stuck(frame: pd.DataFrame, rng: Generator) -> Trial:
    return _submeter(frame, rng, "heater", DAY, rng.choice([1020.0, 1080.0], len(frame)))


def heater_dead(frame: pd.DataFrame, rng: Generator) -> Trial:
    return _submeter(frame, rng, "heater", 2 * DAY, np.zeros(len(frame)))


def standby(frame: pd.DataFrame, rng: Generator) -> Trial:
    """150 W more, for good."""
    row = _heard_row(frame, rng, 28 * DAY, 5 * DAY)
    return _put(_trial(frame, row, 5 * DAY, "mains"), "mains", row, frame.mains.iloc[row:] + 150)


def clamp_off(frame: pd.DataFrame, rng: Generator) -> Trial:
    """The mains no longer see the heater."""
    row = _heard_row(frame, rng, 28 * DAY, 3 * DAY)
    mains = frame.mains - frame.heater
    return _put(_trial(frame, row, 3 * DAY, "mains", "heater"), "mains", row, mains.iloc[row:])


# Solar: one roof's `power` every 15 minutes, or three simulated strings that share its sky.


def inverter_off(frame: pd.DataFrame, rng: Generator) -> Trial:
    row = _heard_row(frame, rng, 42 * DAY, 2 * DAY)
    return _put(_trial(frame, row, 2 * DAY, "power"), "power", row, np.zeros(len(frame)))


def strings(roof: pd.DataFrame, rng: Generator) -> pd.DataFrame:
    shares = np.array([1.0, 0.8, 1.1]) * rng.normal(1, 0.02, (len(roof), 3))
    return pd.DataFrame((roof.to_numpy() * shares).round(), roof.index, ["a", "b", "c"])


def weak_string(frame: pd.DataFrame, rng: Generator) -> Trial:
    """One string gives a quarter less."""
    row = _heard_row(frame, rng, 42 * DAY, 5 * DAY)
    return _put(_trial(frame, row, 5 * DAY, "b"), "b", row, (0.75 * frame.b.iloc[row:]).round())
