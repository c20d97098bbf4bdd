"""One recording in, its figures out."""

import math
import zlib
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import holidays
import numpy as np
import pandas as pd

from bdstream import Incident
from bdstream.incidents.settings import BUDGET, NewsSettings
from benchmarks import signals
from benchmarks.incidents import data, groups, labels, trials, waste
from benchmarks.incidents.results import (
    DRIFTS,
    HOLIDAYS,
    MESSAGES,
    TIME_OPEN,
    Ratio,
    Recording,
    Result,
)
from benchmarks.incidents.trials import Fault, Trial
from benchmarks.incidents.watching import MonitorWatch, Watch, messages, z_score_rows

CREEP_TOLD = "creeping use, as drift"
EXCESS_KNOWN = "wasteful days, with their excess within 30%"
STEP_TOLD = "a first step of 8, within 12 rows"
EXCESS_TOLERANCE = 0.3
STEP_SIZE = 8
STEP_DEADLINE_ROWS = 12


class Setup(NamedTuple):
    watch: type[Watch] = MonitorWatch
    budget: float = BUDGET
    seed: int = 0
    most_trials: float = math.inf  # of each fault in a group
    most_days: int | None = None  # where unlabelled recordings are cut


def judge(recording: Recording, setup: Setup) -> Result:
    if recording.group in groups.METERS:
        return _judge_meter(recording, setup)
    if recording.group == groups.STEPS:
        return _judge_step(recording, setup)

    def message_rows(frame: pd.DataFrame) -> list[int]:
        return _message_rows(frame, setup)

    return _judge_labelled(recording, message_rows)


def judge_peer(recording: Recording) -> Result:
    return _judge_labelled(recording, z_score_rows)


def _generator(recording: Recording, seed: int) -> np.random.Generator:
    """Each recording has its own, so that its trials do not depend on what else is run."""
    return np.random.default_rng([seed, zlib.crc32(f"{recording.group}/{recording.name}".encode())])


def _message_rows(frame: pd.DataFrame, setup: Setup) -> list[int]:
    watch = setup.watch(list(frame.columns), NewsSettings(budget=setup.budget))
    return [message.detected_index for message in messages(watch.feed(frame))]


def _judge_labelled(
    recording: Recording, message_rows: Callable[[pd.DataFrame], list[int]]
) -> Result:
    frame = groups.frame_of(recording, _generator(recording, 0))
    rows = message_rows(frame)
    if recording.group == groups.NAB:
        windows = data.notes(recording.folder, "windows")[recording.name]
        return labels.match_windows(rows, len(frame), windows)
    faults = data.notes(recording.folder, "faults")[recording.name]
    doubtful = data.notes(recording.folder, "doubtful")[recording.name]
    return labels.match_faults(rows, frame.index, faults, doubtful, labels.SETS[recording.group])


def _judge_step(recording: Recording, setup: Setup) -> Result:
    rng = _generator(recording, setup.seed)
    values = signals.noise("t3", (6000, 1), rng)
    step = int(rng.integers(2000, 5900))
    values[step:] += STEP_SIZE * rng.choice([-1, 1])
    rows = _message_rows(groups.by_the_minute(values), setup)
    return {STEP_TOLD: Ratio(any(0 <= row - step <= STEP_DEADLINE_ROWS for row in rows), 1)}


@lru_cache(maxsize=1)
def _planted(recording: Recording, setup: Setup) -> tuple[pd.DataFrame, list[tuple[Fault, Trial]]]:
    group, rng = groups.METERS[recording.group], _generator(recording, setup.seed)
    frame = groups.frame_of(recording, rng)
    if setup.most_days is not None:
        frame = frame.iloc[: trials.rows_in(frame, setup.most_days * trials.DAY)]
    faults = group.faults
    if group.has_waste:
        faults += (waste.creeping_use, waste.wasteful_days)
    sharers = len(groups.recordings_of([recording.group]))
    count = math.ceil(min(group.trials, setup.most_trials) / sharers)
    drawn = [(fault, fault(frame, rng)) for fault in faults * count]
    return frame, [(fault, trial) for fault, trial in drawn if trial is not None]


def _judge_meter(recording: Recording, setup: Setup) -> Result:
    group = groups.METERS[recording.group]
    frame, planted = _planted(recording, setup)
    place = data.notes(recording.folder, "places")[recording.name] if group.has_places else {}
    settings = NewsSettings(budget=setup.budget, causes=group.causes, **place)
    watch = setup.watch(list(frame.columns), settings)
    untouched, faulty = trials.play(watch, frame, [trial for _, trial in planted])

    is_heard = frame.notna().any(axis=1).to_numpy()
    days = frame.index[is_heard].normalize().nunique()
    result = {
        MESSAGES: Ratio(30 * len(messages(untouched)) / days, 1),
        TIME_OPEN: Ratio(float(is_open(untouched, len(frame))[is_heard].mean()), 1),
    }
    if settings.holidays is not None:
        result[HOLIDAYS] = _holidays_told(untouched, frame.index, settings.holidays)
    if group.has_waste:
        drifts = {message.id for message in trials.drifts(untouched)}
        result[DRIFTS] = Ratio(365 * len(drifts) / days, 1)
    for (fault, trial), revisions in zip(planted, faulty, strict=True):
        if fault is waste.creeping_use:
            _count(result, CREEP_TOLD, trials.is_told_as_drift(trial, revisions, untouched))
        elif fault is waste.wasteful_days:
            error = trials.excess_error(trial, revisions, untouched, frame)
            _count(result, EXCESS_KNOWN, None if error is None else error <= EXCESS_TOLERANCE)
        else:
            _count(result, trials.title(fault), trials.is_told(trial, revisions, untouched))
    return result


def _count(result: Result, name: str, is_hit: bool | None) -> None:
    if is_hit is not None:
        hits, count = result.get(name, Ratio(0, 0))
        result[name] = Ratio(hits + is_hit, count + 1)


def is_open(revisions: Sequence[Incident], length: int) -> np.ndarray:
    """For each row, whether an incident other than drift has been told and not yet closed."""
    flags = np.zeros(length, bool)
    next_revised: dict[str, int] = {}
    for revision in reversed(revisions):
        if revision.status == "open" and revision.kind != "drift":
            flags[revision.detected_index : next_revised.get(revision.id, length)] = True
        next_revised[revision.id] = revision.detected_index
    return flags


def _holidays_told(revisions: Sequence[Incident], times: pd.DatetimeIndex, code: str) -> Ratio:
    """Among the public holidays from Monday to Friday, after the time to learn."""
    country, _, part = code.partition("-")
    years = range(times[0].year, times[-1].year + 1)
    calendar = holidays.country_holidays(country, subdiv=part or None, years=years)
    first, last = (times[0] + waste.BUILDING_LEARNING).date(), times[-1].date()
    judged = {day for day in calendar if first < day < last and day.weekday() < 5}
    told = {times[message.detected_index].date() for message in messages(revisions)}
    return Ratio(len(judged & told), len(judged))


def simulated_faults(group: str) -> list[str]:
    """The names of a group's figures that are shares of simulated faults told."""
    if group == groups.STEPS:
        return [STEP_TOLD]
    if group not in groups.METERS:
        return []
    names = [trials.title(fault) for fault in groups.METERS[group].faults]
    if groups.METERS[group].has_waste:
        names += [CREEP_TOLD, EXCESS_KNOWN]
    return names
