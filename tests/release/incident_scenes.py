"""The simulated streams with which a release's habits, incidents and mutes are saved.

What has been saved depends on all of this, so add to it and change nothing.
"""

import numpy as np

from tests import signals

START = 1_767_571_200  # a Monday's midnight, in UTC
DAY = 1440  # rows of a minute
OFFICE_DAY = 96

# Each stream's rows when it is saved. The office is saved at noon on a Wednesday.
SAVED_ROWS = {"kitchen": 10 * DAY, "cellar": 10 * DAY, "office": 58 * OFFICE_DAY + 48}
SECONDS_APART = {"kitchen": 60, "cellar": 60, "office": 900, "shed": 60}
# The cellar's freezer is dead for these rows, so its incident is open when it is saved.
OUTAGE = slice(10 * DAY - 300, 10 * DAY + 300)
# Its earlier outage has recovered by then.
EARLIER_OUTAGE = slice(6 * DAY, 6 * DAY + 300)
# The shed has learned these rows from an export, and has yet to report.
LEARNED_ROWS = 10 * DAY
MUTED = "kitchen", "volts"
MUTE_LENGTH = "3650d"


def fridge(seed):
    random, rows = np.random.default_rng(seed), 20 * DAY
    spells = random.integers([12, 25], [18, 40], (rows // 37 + 1, 2)).ravel()
    watts = np.repeat(np.resize([90.0, 0.0], len(spells)), spells)[:rows]
    return np.round(watts * random.normal(1, 0.03, rows), 1)


def office():
    rows = np.arange(70 * OFFICE_DAY)
    day, hour = rows // OFFICE_DAY, rows % OFFICE_DAY / 4
    is_busy = (day % 7 < 5) & (hour >= 7) & (hour < 18)
    return np.round((20 + 60 * is_busy) * np.random.default_rng(4).normal(1, 0.05, len(rows)), 1)


def columns(stream):
    """A stream's channels. Nothing goes wrong after it is saved."""
    if stream == "kitchen":
        volts = np.random.default_rng(0).normal(230, 1, 20 * DAY).round(1)
        return {"fridge": fridge(1), "volts": volts}
    if stream == "cellar":
        freezer = fridge(2)
        freezer[OUTAGE] = freezer[EARLIER_OUTAGE] = 0
        return {"freezer": freezer}
    if stream == "shed":
        return {"cooler": fridge(3)}
    return {"power": office()}


def times(stream, start, stop):
    return START + SECONDS_APART[stream] * np.arange(start, stop)


def messages(stream, channels, start, stop):
    rows = zip(*(values[start:stop].tolist() for values in channels.values()), strict=True)
    sent = [
        {"stream": stream, "time": time, "values": dict(zip(channels, row, strict=True))}
        for time, row in zip(times(stream, start, stop).tolist(), rows, strict=True)
    ]
    return signals.batches(sent, 500)


def write_export(folder):
    path = folder / "shed.csv"
    table = np.column_stack([times("shed", 0, LEARNED_ROWS), fridge(3)[:LEARNED_ROWS]])
    np.savetxt(path, table, ["%d", "%.1f"], ",", header="time,cooler", comments="")
    return path
