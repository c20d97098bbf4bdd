"""The detector of changes on real recordings: steps planted in them, and SKAB's own labels."""

import json
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd

import bdstream
from benchmarks import recordings, streams
from benchmarks.incidents.data import frames
from benchmarks.pages import table

KINDS = ("buildings", "house", "fridges", "solar", "nab")
HISTORIES = ((40, 200), (200, 2000))
AFTER, PROMPT, NEAR = 100, 20, 3
# SKAB's leaderboard: the rows that are left out, a window's seconds, and a false alarm's reward.
SKIPPED, WINDOW, FALSE_ALARM = 400, 60, -0.11


@cache
def channels(kind):
    return [frame[name].dropna().to_numpy() for frame in frames(kind).values() for name in frame]


def planted(values, history, rng):
    """A stretch whose end lies clear of it by half its range. It goes on there, or is constant."""
    row = min(rng.integers(*history), len(values) - AFTER - 1)
    start = rng.integers(len(values) - row - AFTER)
    data = values[start : start + row + AFTER] * rng.choice([-1, 1])
    low, high = np.quantile(data[:row], [0.01, 0.99])
    later = (data[row:] - data[row:].min()) * rng.integers(2)
    clearance = max(high - low, np.ptp(later), 1.0) / 2
    data[row:] = max(high, *data[row - 4 : row]) + clearance + later
    return data[:, None], row


def obvious_misses(history, trials, rng):
    """The shares that a stream does not confirm promptly, and that `detect` misses."""
    late = missed = 0
    for trial in range(trials):
        choice = channels(KINDS[trial % len(KINDS)])
        data, row = planted(choice[rng.integers(len(choice))], history, rng)
        (alarms,) = streams.alarms(data)
        late += not any(abs(a.place - row) <= NEAR and a.raised <= row + PROMPT for a in alarms)
        missed += not any(abs(c.index - row) <= NEAR for c in bdstream.detect(data).changes)
    return late / trials, missed / trials


def obvious(rng):
    rows = [
        [f"{low} to {high:,}", *(f"{s:.1%}" for s in obvious_misses((low, high), 1000, rng))]
        for low, high in HISTORIES
    ]
    yield "obvious", table(["Rows before the step", "Late in a stream", "Missed by `detect`"], rows)


def skab_reward(alarms, changes):
    """A window's first alarm earns from 1 down to FALSE_ALARM, by its delay. None earns -1."""
    ends = [change + WINDOW for change in changes]
    starts = changes[:1] + [
        max(end, change) for (end, _), change in zip(pairwise(ends), changes[1:], strict=True)
    ]
    windows = list(zip(starts, ends, strict=True))
    reward = FALSE_ALARM * sum(not any(a <= alarm <= b for a, b in windows) for alarm in alarms)
    for start, end in windows:
        if inside := [alarm for alarm in alarms if start <= alarm <= end]:
            curve = np.tanh(np.pi * (0.5 - (min(inside) - start) / (end - start))) / np.tanh(
                np.pi / 2
            )
            reward += FALSE_ALARM + (1 - FALSE_ALARM) * (1 + curve) / 2
        else:
            reward -= 1
    return reward


def skab(_):
    rewards, count = {"detected_index": 0.0, "index": 0.0}, 0
    paths = sorted((recordings.folder() / "skab").glob("*.csv"))
    for path in paths:
        frame = pd.read_csv(path, index_col=0, parse_dates=True)
        seconds = (frame.index - frame.index[0]).total_seconds()
        labels = json.loads(path.with_suffix(".labels.json").read_text())["annotators"]["skab"]
        changes = [seconds[row] for row in labels if row >= SKIPPED]
        events = bdstream.StreamDetector(list(frame)).update_many(frame)
        for field in rewards:
            rows = {getattr(event, field) for event in events if event.status == "confirmed"}
            rewards[field] += skab_reward([seconds[row] for row in rows if row >= SKIPPED], changes)
        count += len(changes)
    scores = [f"{100 * (reward + count) / (2 * count):.1f}" for reward in rewards.values()]
    header = [f"{len(paths)} runs, {count} changes", "When confirmed", "Where placed"]
    yield "skab", table(header, [["NAB's standard score", *scores]])
