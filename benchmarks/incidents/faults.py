"""Simulated faults, planted in real recordings.

Each takes a data frame and a generator. It returns the frame with the fault in it, the row at
which the fault first shows, the channels that may be blamed, and how soon it must be reported.
"""

import numpy as np
import pandas as pd

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)


def rows_in(frame, span):
    return int(span / (frame.index[1] - frame.index[0]))


def some_row(frame, rng, learning, deadline):
    """A row after the time to learn, from which readings go on until the deadline."""
    wait = rows_in(frame, deadline)
    while True:
        row = rng.integers(rows_in(frame, learning), len(frame) - wait)
        if frame[row : row + wait].notna().to_numpy().mean() > 0.98:
            return int(row)


def changed(frame, row, **columns):
    """A copy, with these columns' values from `row` on."""
    frame = frame.copy()
    for name, values in columns.items():
        frame.iloc[row : row + len(values), frame.columns.get_loc(name)] = values
    return frame


def working_day(frame, rng):
    """The first row, night level and day level of a day as busy as its last four weekdays."""
    power = frame.power
    night, day = power.resample("D").quantile(0.1), power.resample("D").quantile(0.9)
    busy = day - night > 0.7 * (day - night).quantile(0.75)
    whole = power.resample("D").count() == 96
    usual = (
        busy & whole & whole.shift(-1, fill_value=False) & (busy.astype(int).rolling(7).sum() > 3)
    )
    for week in range(1, 5):
        usual &= busy.shift(7 * week, fill_value=False)
    date = rng.choice(usual.index[42:-8][usual[42:-8]])
    return frame.index.get_loc(date), night[date], day[date]


def left_on(frame, rng):
    """The plant runs all night."""
    start, night, day = working_day(frame, rng)
    power = frame.power.to_numpy()
    row = start + np.flatnonzero(power[start : start + 96] > night + 0.7 * (day - night))[-1] + 1
    rest = power[row : start + 96 + 28]
    running = night + (day - night) * (0.7 + 0.04 * rng.standard_normal(len(rest)))
    return changed(frame, row, power=np.maximum(rest, running)), row, {"power"}, 10 * HOUR


def no_start(frame, rng):
    """A working day stays at the night's load."""
    start, night, day = working_day(frame, rng)
    power = frame.power.to_numpy()[start : start + 96]
    row = start + np.flatnonzero(power > (night + day) / 2)[0]
    idle = np.minimum(power, rng.choice(np.sort(power)[:20], 96))
    return changed(frame, start, power=idle), row, {"power"}, 6 * HOUR


def base_load(frame, rng):
    """A load of a fifth of the daily swing goes on for good."""
    row, night, day = working_day(frame, rng)
    row += rng.integers(96)
    return (
        changed(frame, row, power=frame.power[row:] + 0.2 * (day - night)),
        row,
        {"power"},
        5 * DAY,
    )


def lost_phase(frame, rng):
    """The meter reads two phases of three."""
    row = working_day(frame, rng)[0] + rng.integers(96)
    return changed(frame, row, power=frame.power[row:] * 2 / 3), row, {"power"}, 5 * DAY


def frozen(frame, rng):
    """The meter repeats its last reading."""
    row = working_day(frame, rng)[0] + rng.integers(96)
    held = np.full(len(frame) - row, frame.power.iloc[row])
    return changed(frame, row, power=held), row, {"power"}, 8 * HOUR


# The house: `mains`, `kitchen`, `laundry` (with the fridge) and `heater`, in watts every minute.


def submeter(frame, rng, name, deadline, fault):
    row = some_row(frame, rng, 28 * DAY, deadline)
    old = frame[name].to_numpy()[row:]
    new = fault(old)
    mains = frame.mains.to_numpy()[row:] + new - old
    return changed(frame, row, mains=mains, **{name: new}), row, {name}, deadline


def fridge_stops(frame, rng):
    return submeter(frame, rng, "laundry", 12 * HOUR, lambda old: np.where(old <= 120, 0, old))


def heater_stuck(frame, rng):
    return submeter(frame, rng, "heater", DAY, lambda old: rng.choice([1020.0, 1080.0], len(old)))


def heater_dead(frame, rng):
    return submeter(frame, rng, "heater", 2 * DAY, np.zeros_like)


def standby(frame, rng):
    """150 W more, for good."""
    row = some_row(frame, rng, 28 * DAY, 5 * DAY)
    return changed(frame, row, mains=frame.mains[row:] + 150), row, {"mains"}, 5 * DAY


def clamp_off(frame, rng):
    """The mains no longer sees the heater."""
    row = some_row(frame, rng, 28 * DAY, 3 * DAY)
    mains = (frame.mains - frame.heater)[row:]
    return changed(frame, row, mains=mains), row, {"mains", "heater"}, 3 * DAY


# Fridges: one channel, `fridge`, every 15 seconds.


def fridge_fault(frame, rng, deadline, fault):
    row = some_row(frame, rng, 2 * DAY, deadline)
    past = frame.fridge.dropna().to_numpy()[:row]
    values = fault(past, (past > 80) & (past < 300), past < 20)
    return (
        changed(frame, row, fridge=np.resize(values, len(frame) - row)),
        row,
        {"fridge"},
        deadline,
    )


def fridge_dead(frame, rng):
    return fridge_fault(frame, rng, 5 * HOUR, lambda past, on, off: past[off])


def fridge_runs_on(frame, rng):
    return fridge_fault(frame, rng, 6 * HOUR, lambda past, on, off: past[on])


def short_cycling(frame, rng):
    return fridge_fault(frame, rng, 5 * HOUR, lambda past, on, off: past[::4])


def door_seal(frame, rng):
    """Every run takes twice as long."""
    return fridge_fault(frame, rng, DAY, lambda past, on, off: np.repeat(past, 1 + on))


# Solar: one roof's `power` every 15 minutes, or three simulated strings that share its sky.


def inverter_off(frame, rng):
    row = some_row(frame, rng, 42 * DAY, 2 * DAY)
    return changed(frame, row, power=np.zeros(len(frame) - row)), row, {"power"}, 2 * DAY


def strings(frame, rng):
    shares = np.array([1.0, 0.8, 1.1]) * rng.normal(1, 0.02, (len(frame), 3))
    return pd.DataFrame((frame.to_numpy() * shares).round(), frame.index, ["a", "b", "c"])


def weak_string(frame, rng):
    """One string gives a quarter less."""
    row = some_row(frame, rng, 42 * DAY, 5 * DAY)
    return changed(frame, row, b=(0.75 * frame.b[row:]).round()), row, {"b"}, 5 * DAY


# Faults that had no part in tuning.


def three_hours_late(frame, rng):
    """A building's timer is wrong from one midnight on."""
    start, night, day = working_day(frame, rng)
    power = frame.power.to_numpy()
    row = start + np.flatnonzero(power[start : start + 96] > (night + day) / 2)[0]
    return changed(frame, start, power=power[start - 12 : -12]), row, {"power"}, 3 * DAY


def reads_half_more(frame, rng):
    """A meter's ratio is set wrongly."""
    row = working_day(frame, rng)[0] + rng.integers(96)
    return changed(frame, row, power=1.5 * frame.power[row:]), row, {"power"}, DAY


def hunting(frame, rng):
    """A building's controller swings by a fifth of the daily range, once an hour."""
    row, night, day = working_day(frame, rng)
    row += rng.integers(96)
    swing = 0.2 * (day - night) * np.resize([0, 1, 0, -1], len(frame) - row)
    return changed(frame, row, power=frame.power[row:] + swing), row, {"power"}, DAY


def oven_left_on(frame, rng):
    """At its thermostat's duty: five minutes in fifteen."""
    pulses = [2000.0] * 5 + [0.0] * 10
    return submeter(frame, rng, "kitchen", 12 * HOUR, lambda old: old + np.resize(pulses, len(old)))


def half_an_element(frame, rng):
    return submeter(frame, rng, "heater", 2 * DAY, lambda old: old / 2)


def failing_starts(frame, rng):
    """The compressor tries for half a minute in every five, and never runs."""

    def tries(past, on, off):
        return [3 * np.median(past[on])] * 2 + [np.median(past[off])] * 18

    return fridge_fault(frame, rng, 5 * HOUR, tries)


def lost_coolant(frame, rng):
    """It draws a quarter less, and runs half as long again."""

    def weaker(past, on, _):
        return np.repeat(np.where(on, 0.75 * past, past), 1 + on * (np.arange(len(on)) % 2))

    return fridge_fault(frame, rng, DAY, weaker)


def derating(frame, rng):
    """The inverter gives no more than two fifths of its highest."""
    row = some_row(frame, rng, 42 * DAY, 5 * DAY)
    capped = frame.power[row:].clip(upper=0.4 * frame.power[:row].max())
    return changed(frame, row, power=capped), row, {"power"}, 5 * DAY


def shaded_mornings(frame, rng):
    """One string gives half until noon."""
    row = some_row(frame, rng, 42 * DAY, 5 * DAY)
    shaded = frame.c[row:] * np.where(frame.index[row:].hour < 12, 0.5, 1)
    return changed(frame, row, c=shaded.round()), row, {"c"}, 5 * DAY
