"""Simulated appliances, and ways of running a monitor on them."""

import numpy as np
import pandas as pd

import bdstream

DAY = 1440  # rows of a minute


def timed(step="min", start="2026-01-05", tz="UTC", **channels):
    frame = pd.DataFrame(channels)
    return frame.set_index(pd.date_range(start, periods=len(frame), freq=step, tz=tz))


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(size=rows)


def fridge(rows, on=(12, 18), off=(25, 40), seed=0):
    random = np.random.default_rng(seed)
    spells = random.integers([on[0], off[0]], [on[1], off[1]], (rows // (on[0] + off[0]) + 1, 2))
    watts = np.repeat(np.resize([90.0, 0.0], spells.size), spells.ravel())[:rows]
    return np.round(watts * random.normal(1, 0.03, rows), 1)


def failing_fridge(days, *outages, seed=0):
    """Each outage is its first day and its length in hours."""
    watts = fridge(days * DAY, seed=seed)
    for day, hours in outages:
        watts[day * DAY : day * DAY + 60 * hours] = 0
    return watts


def office(days, tz="UTC", seed=0):
    """A row every quarter of an hour, from Monday 2 February 2026. Summer time begins on day 55."""
    clock = pd.date_range("2026-02-02", periods=days * 96, freq="15min", tz=tz)
    busy = (clock.day_of_week < 5) & (clock.hour >= 7) & (clock.hour < 18)
    return pd.DataFrame({"power": (20 + 60 * busy) * (1 + 0.05 * noise(len(clock), seed))}, clock)


def incidents(frame, monitor=None, **options):
    monitor = monitor or bdstream.Monitor(list(frame.columns), **options)
    return [news for news in monitor.update_many(frame) if isinstance(news, bdstream.Incident)]


def after(row, frame, **options):
    """The revisions from this row on."""
    return [incident for incident in incidents(frame, **options) if incident.detected_index >= row]
