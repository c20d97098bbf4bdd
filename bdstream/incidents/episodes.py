"""A channel's past alarms, from which what comes back is known as a habit."""

import math
from collections.abc import Sequence
from itertools import pairwise

import msgspec

from bdstream.incidents.scoring.clock import DAY, HOUR, WEEK

KEPT = 12
# A run is a habit after this many like it, at intervals that differ by that factor at most.
REPEATS = 3
REGULAR = 1.35
# On a channel that is otherwise idle it is one after this many, at any intervals.
REPEATS_IF_IDLE = 2
# An episode is like an earlier one if it is no more than this many times as high, or as long.
HIGHER = 1.5
LONGER = 2.0
# Episodes further apart than this are not one fault that comes and goes.
RELAPSE = 1.25 * DAY
SAME_TIME = 6 * HOUR


class Episode(msgspec.Struct):
    began: float  # the channel's age
    seconds: float
    side: int
    peak: float  # the distance from the channel's centre
    is_stuck: bool = False
    is_accepted: bool = False  # by a person


def add(episodes: list[Episode], episode: Episode) -> None:
    """What a person accepted is forgotten last."""
    episodes.append(episode)
    if len(episodes) > KEPT:
        episodes.remove(next((one for one in episodes[:-1] if not one.is_accepted), episodes[0]))


def usual_length(episodes: Sequence[Episode], new: Episode, is_idle: bool) -> float:
    """For how long a new episode may last as a habit, or 0 if it is none."""
    alike = [one for one in episodes if _is_like(new, one)]
    accepted = [one for one in alike if one.is_accepted]
    if accepted:
        return LONGER * max(one.seconds for one in accepted)
    runs = [one for one in alike if not one.is_stuck and one.peak <= HIGHER**2 * new.peak]
    if new.is_stuck:
        return 0.0
    if is_idle and len(runs) >= REPEATS_IF_IDLE:
        return LONGER * max(one.seconds for one in runs)
    for last in runs:
        series = _series(runs, last, new.began - last.began)
        if len(series) >= REPEATS:
            return LONGER * max(one.seconds for one in series)
    return 0.0


def week_before(episodes: Sequence[Episode], new: Episode) -> Episode | None:
    """One that was like it, at the same time of the week before."""
    for one in episodes:
        if one.side == new.side and abs(new.began - one.began - WEEK) < SAME_TIME:
            return one
    return None


def relapses(episodes: Sequence[Episode], new: Episode, is_brief: bool) -> list[Episode]:
    """The last episodes, if the new one is their fault come back. A spike must do so twice."""
    count = 2 if is_brief else 1
    last = [*episodes[-count:], new]
    pauses = [later.began - one.began - one.seconds for one, later in pairwise(last)]
    return last[:-1] if len(pauses) == count and max(pauses) <= RELAPSE else []


def _series(runs: Sequence[Episode], last: Episode, interval: float) -> list[Episode]:
    """The runs that came about so far apart, back from the last."""
    series = [last]
    for one in reversed(runs):
        if interval / REGULAR < series[-1].began - one.began < interval * REGULAR:
            series.append(one)
    return series


def _is_like(new: Episode, old: Episode) -> bool:
    if new.is_stuck and old.is_stuck:
        return new.side * old.side >= 0
    return new.side == old.side and math.isfinite(new.peak) and new.peak <= HIGHER * old.peak
