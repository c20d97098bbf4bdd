"""A channel's past alarms, from which what comes back is known as a habit or a relapse."""

from collections.abc import Sequence
from itertools import pairwise

import msgspec

from bdstream.incidents.scoring.alarm import JUMP, STAY
from bdstream.incidents.scoring.clock import DAY, HOUR, WEEK
from bdstream.incidents.scoring.level import is_idle
from bdstream.incidents.scoring.state import HIGH, LOW, Alarm, Channel
from bdstream.records import Kind

KEPT = 12
# A run is a habit after this many like it, at intervals within that factor of each other. Anything
# else must keep time more closely.
REPEATS = 3
REGULAR = 1.5
TIMED = 1.12
# At any intervals, it is one after this many on a channel that is otherwise idle.
REPEATS_IF_IDLE = 2
# An episode is like an earlier one if it is no more than this many times as high, or as long.
HIGHER = 1.5
LONGER = 2.0
# Episodes further apart than this are not one fault that comes and goes.
RELAPSE = 1.25 * DAY
# Two episodes are at the same time of the week, give or take this.
SAME_TIME = 2 * HOUR


class Episode(msgspec.Struct):
    began: float  # the channel's age
    seconds: float
    side: int
    peak: float  # the distance from the channel's centre
    is_stuck: bool = False
    is_accepted: bool = False  # by a person

    @property
    def ended(self) -> float:
        return self.began + self.seconds


def begin(channel: Channel, kind: Kind) -> Episode:
    alarm = channel.alarm
    return Episode(alarm.start.age, 0.0, alarm.evidence.side, _peak(channel), kind == "stuck")


def end(past: list[Episode], episode: Episode, channel: Channel) -> list[Episode]:
    """Keep it. Returns the episodes that have come weekly, and so are no faults."""
    episode.seconds = channel.alarm.odd.age - episode.began + channel.readings.pace
    episode.peak = _peak(channel, episode.side)
    weekly = [one for one in past if _is_week_before(one, episode)]
    past.append(episode)
    if len(past) > KEPT:
        # What a person accepted is forgotten last.
        past.remove(next((one for one in past[:-1] if not one.is_accepted), past[0]))
    return [*weekly, episode] if weekly else []


def was_outage(episode: Episode, alarm: Alarm) -> bool:
    """Whether it stayed stuck for as long again after it was told. That is never learned."""
    return alarm.is_told and episode.is_stuck and episode.ended > 2 * alarm.opened - episode.began


def is_habit(past: Sequence[Episode], new: Episode, channel: Channel) -> bool:
    """If it is, the alarm is reviewed once it outlasts the habit."""
    alarm = channel.alarm
    if past and past[-1].is_accepted and new.began <= past[-1].ended:
        new.is_accepted = True
        return True
    usual = LONGER * max((one.seconds for one in _precedents(past, new, channel)), default=0.0)
    if usual <= alarm.evidence.seconds:
        return False
    alarm.review = new.began + usual
    return True


def await_relapse(past: Sequence[Episode], new: Episode, channel: Channel) -> None:
    """A fault that has come back keeps its alarm open for a while. A spike must do so twice."""
    alarm = channel.alarm
    is_spike = alarm.evidence.detector == JUMP or alarm.evidence.seconds < 3 * channel.readings.pace
    count = 2 if is_spike else 1
    last = past[-count:]
    if len(last) < count or any(b.began - a.ended > RELAPSE for a, b in pairwise([*last, new])):
        return
    alarm.patience = min(LONGER * (new.began - last[0].began), RELAPSE)
    alarm.until = max(alarm.until, alarm.opened + alarm.patience)
    for episode in last:
        alarm.sides |= 1 << episode.side + 1


def _precedents(past: Sequence[Episode], new: Episode, channel: Channel) -> list[Episode]:
    """The earlier episodes that make the new one a habit."""
    alike = [one for one in past if _is_like(new, one)]
    accepted = [one for one in alike if one.is_accepted]
    if accepted or new.is_stuck:
        return accepted
    runs = [one for one in alike if not one.is_stuck and one.peak <= HIGHER**2 * new.peak]
    evidence = channel.alarm.evidence
    if is_idle(channel, evidence.size) and len(runs) >= REPEATS_IF_IDLE:
        return runs
    # A run that came straight after another is part of it.
    runs = runs[:1] + [b for a, b in pairwise(runs) if b.began - a.ended > RELAPSE]
    series = runs[-REPEATS:]
    if len(series) < REPEATS:
        return []
    intervals = [b.began - a.began for a, b in pairwise([*series, new])]
    is_run = new.side == HIGH and evidence.detector in (STAY, JUMP)
    return series if max(intervals) <= min(intervals) * (REGULAR if is_run else TIMED) else []


def _is_week_before(old: Episode, new: Episode) -> bool:
    overlap = min(old.ended + WEEK, new.ended) - max(old.began + WEEK, new.began)
    longer = max(old.seconds, new.seconds)
    return old.side == new.side and longer < WEEK / 2 and overlap > longer / 2 - SAME_TIME


def _is_like(new: Episode, old: Episode) -> bool:
    if new.is_stuck and old.is_stuck:
        return new.side * old.side >= 0
    return new.side == old.side and new.peak <= HIGHER * old.peak


def _peak(channel: Channel, side: int | None = None) -> float:
    alarm, centre = channel.alarm, channel.level.centre
    peaks = {HIGH: alarm.highest - centre, LOW: centre - alarm.lowest}
    return max(peaks.get(alarm.evidence.side if side is None else side, 0.0), 0.0)
