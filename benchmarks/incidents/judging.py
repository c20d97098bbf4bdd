"""How many messages a watcher sends on untouched recordings, and which planted faults it tells.

A watcher has `feed(frame)`, and `messages(fed, threshold)`, which gives (row, channels) for each
message from what its feeds returned. It is copied just before each fault.
"""

import copy
from typing import NamedTuple

import numpy as np

import bdstream
from benchmarks.incidents import faults

# A faulty run leaves the untouched one this many rows before the fault. It may tell that early.
FORK, EARLY = 96, 8
NEAR = 2 * faults.HOUR


class Trial(NamedTuple):
    kind: str
    span: range  # the rows in which it has to be told
    blamed: set
    rows: object


class Run(NamedTuple):
    frame: object
    fed: list
    forks: list  # (trial, how many feeds came before it, what its own feed returned)


class Ours:
    """`Monitor`. Every open revision is a message that somebody has to read."""

    def __init__(self, frame, **options):
        self.monitor = bdstream.Monitor(list(frame.columns), **options)

    def feed(self, frame):
        return [r for r in self.monitor.update_many(frame) if isinstance(r, bdstream.Incident)]

    @staticmethod
    def messages(fed, _=None):
        return [(i.detected_index, i.channels) for part in fed for i in part if i.status == "open"]


def plant(frame, kinds, count, rng):
    trials = []
    for kind in kinds * count:
        faulty, first, blamed, deadline = kind(frame, rng)
        span = range(first - EARLY, first + faults.rows_in(frame, deadline) + 1)
        rows = faulty[first - FORK : span.stop].copy()
        trials.append(Trial(kind.__name__.replace("_", " "), span, blamed, rows))
    return sorted(trials, key=lambda trial: trial.span.start)


def run(watcher, frame, trials=()):
    done, fed, forks = 0, [], []
    for trial in trials:
        fork = trial.span.start + EARLY - FORK
        fed += [watcher.feed(frame[done:fork])] if fork > done else []
        done = fork
        forks.append((trial, len(fed), copy.deepcopy(watcher).feed(trial.rows)))
    return Run(frame, [*fed, watcher.feed(frame[done:])], forks)


def message_count(kind, runs, threshold=None):
    return sum(len(kind.messages(one.fed, threshold)) for one in runs)


def a_month(count, runs):
    return 30 * count / sum((one.frame.index[-1] - one.frame.index[0]) / faults.DAY for one in runs)


def open_share(runs):
    """The share of the rows in which some incident of ours is open."""
    shares = []
    for one in runs:
        is_open, since = np.zeros(len(one.frame), bool), {}
        for incident in (incident for part in one.fed for incident in part):
            since.setdefault(incident.id, incident.detected_index)
            if incident.status == "closed":
                is_open[since.pop(incident.id) : incident.detected_index] = True
        is_open[min(since.values(), default=len(is_open)) :] = True
        shares.append(is_open)
    return np.concatenate(shares).mean()


def told(kind, runs, threshold=None):
    """The share of each fault that is told in time, where the untouched run says nothing near."""
    hits = {}
    for one in runs:
        usual = kind.messages(one.fed, threshold)
        for trial, before, own in one.forks:
            near = min(len(trial.span) / 4, faults.rows_in(one.frame, NEAR))
            ours, theirs = (
                [row for row, channels in found if trial.blamed & {*channels}]
                for found in (kind.messages([*one.fed[:before], own], threshold), usual)
            )
            is_told = any(
                row in trial.span and all(abs(row - other) > near for other in theirs)
                for row in ours
            )
            hits.setdefault(trial.kind, []).append(is_told)
    return {name: np.mean(found) for name, found in hits.items()}


def nab_score(kind, series, runs, threshold=None):
    """The Numenta Anomaly Benchmark's standard profile: 0 for silence, and 100 at best."""

    def reward(position):
        return -1.0 if position > 3 else 2 / (1 + np.exp(5 * position)) - 1

    score = 0.0
    for (frame, windows), one in zip(series, runs, strict=True):
        learning = min(int(0.15 * len(frame)), 750)
        rows = sorted({row for row, _ in kind.messages(one.fed, threshold) if row >= learning})
        for first, last in windows:
            inside = [row for row in rows if first <= row <= last]
            place = -(last - inside[0] + 1) / (last - first + 1) if inside else None
            score += reward(place) / reward(-1) if inside else -1
        for row in rows:
            if not any(first <= row <= last for first, last in windows):
                past = [(row - last) / (last - first) for first, last in windows if last < row]
                score += 0.11 * (reward(past[-1]) if past else -1)
    count = sum(len(one.windows) for one in series)
    return 100 * (score + count) / (2 * count)
