"""A simulated fault in a real recording: the rows it changes, and what counts as telling it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bdstream import Incident
from benchmarks.incidents.watching import Watch, messages

HOUR = pd.Timedelta(hours=1)
DAY = pd.Timedelta(days=1)


class Trial(NamedTuple):
    start: int  # the row at which it leaves the untouched recording
    rows: pd.DataFrame  # from there to the deadline
    earliest: int  # the first row at which a message counts
    channels: frozenset[str]  # a message must name one of these
    margin: float  # in rows, how far it must lie from those of the untouched recording


# It gives None where the recording has no place at which the fault would show.
Fault = Callable[[pd.DataFrame, np.random.Generator], Trial | None]


def rows_in(frame: pd.DataFrame, length: pd.Timedelta) -> int:
    return int(length / (frame.index[1] - frame.index[0]))


def title(fault: Fault) -> str:
    return fault.__name__.replace("_", " ")


def play(
    watch: Watch, frame: pd.DataFrame, trials: Sequence[Trial]
) -> tuple[list[Incident], list[list[Incident]]]:
    """The revisions of the untouched recording, and of each trial from its start on."""
    untouched: list[Incident] = []
    faulty: list[list[Incident]] = [[] for _ in trials]
    done = 0
    for number in np.argsort([trial.start for trial in trials]):
        trial = trials[number]
        if trial.start > done:
            untouched += watch.feed(frame.iloc[done : trial.start])
            done = trial.start
        faulty[number] = watch.fork().feed(trial.rows)
    untouched += watch.feed(frame.iloc[done:])
    return untouched, faulty


def is_told(trial: Trial, faulty: Sequence[Incident], untouched: Sequence[Incident]) -> bool:
    """Whether the fault raised a message that would not have come without it."""
    anyway = np.array(_rows_naming(trial.channels, untouched))
    for row in _rows_naming(trial.channels, faulty):
        if row >= trial.earliest and np.all(np.abs(anyway - row) > trial.margin):
            return True
    return False


def _rows_naming(channels: frozenset[str], revisions: Sequence[Incident]) -> list[int]:
    return [m.detected_index for m in messages(revisions) if channels.intersection(m.channels)]


def is_told_as_drift(
    trial: Trial, faulty: Sequence[Incident], untouched: Sequence[Incident]
) -> bool | None:
    """None if the untouched recording has an incident open at the start, or drifts then too."""
    stop = trial.start + len(trial.rows)
    drifts_anyway = any(trial.start <= m.detected_index < stop for m in drifts(untouched))
    if drifts_anyway or _is_open_at(trial.start, untouched):
        return None
    return bool(drifts(faulty))


def excess_error(
    trial: Trial, faulty: Sequence[Incident], untouched: Sequence[Incident], frame: pd.DataFrame
) -> float | None:
    """The relative error in the excess of closed incidents that began in the trial's first half.

    None if the untouched recording has an incident open at the start.
    """
    if _is_open_at(trial.start, untouched):
        return None
    meter = frame.columns[0]
    original = frame[meter].to_numpy()[trial.start : trial.start + len(trial.rows)]
    wasted = np.nansum(trial.rows[meter].to_numpy() - original) / rows_in(frame, HOUR)
    middle = trial.start + len(trial.rows) / 2
    excess = {
        revision.id: revision.excess.get(meter, 0.0)
        for revision in faulty
        if revision.status == "closed" and revision.index < middle
    }
    return float(abs(sum(excess.values()) / wasted - 1))


def drifts(revisions: Sequence[Incident]) -> list[Incident]:
    return [message for message in messages(revisions) if message.kind == "drift"]


def _is_open_at(row: int, revisions: Sequence[Incident]) -> bool:
    statuses = {r.id: r.status for r in revisions if r.detected_index < row}
    return "open" in statuses.values()
