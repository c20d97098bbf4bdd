"""Hours that are far from what is expected of them: a plant left on, a day that does not start."""

import math
from typing import Annotated

from bdstream.compiled.jit import inner
from bdstream.compiled.structs import Span, Struct, struct
from bdstream.incidents.scoring.alarm import SCHEDULE, keep_open, report
from bdstream.incidents.scoring.clock import DAY, HOUR
from bdstream.incidents.scoring.expected import heard_causes, relative
from bdstream.incidents.scoring.extremes import Extremes, learn, note, score
from bdstream.incidents.scoring.history import hour_before, hours_kept
from bdstream.incidents.scoring.level import is_idle
from bdstream.incidents.scoring.state import (
    HIGH,
    LOW,
    Channel,
    Evidence,
    Hour,
    Stream,
    was_in_last_alarm,
)
from bdstream.incidents.scoring.words import Finding, Words, rounded

# The measures are the least residual of the last 1, 2, 4 and 8 hours.
WINDOWS = 4
# Each needs this many times fewer errors than the one before.
LONGER = 2.5
# The weight of the usual error at any hour, beside that at this one.
OTHER_HOURS = 0.2
# A residual of this many of the channel's mean distances from its mean is about half its swing.
SWING = 1.5
# How many times further a residual must go while a cause is missing.
WITHOUT_CAUSE = 3.0
# For how long an alarm stays open through hours that could not show its fault.
LONGEST_WAIT = 3 * DAY
REGULAR_DAYS = 28
_WEEKDAYS = ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")


@struct
class Schedule(Struct):
    high: Annotated[Span[Extremes], WINDOWS]
    low: Annotated[Span[Extremes], WINDOWS]
    is_waiting: bool  # for an hour that shows whether the fault is over
    fault_level: float


@inner
def on_hour(schedule: Schedule, stream: Stream, channel: Channel) -> None:
    hours = channel.hours
    last = hour_before(hours, 0)
    side = HIGH if last.mean > last.expected else LOW
    usual = schedule.high if side == HIGH else schedule.low
    has_schedule = hours.error < stream.tuning.schedule_skill * hours.spread
    least, window = math.inf, 0
    for back in range(min(1 << WINDOWS - 1, hours_kept(hours))):
        hour = hour_before(hours, back)
        is_over = was_in_last_alarm(channel.alarm, hour.start)
        if is_over or not hour.is_evidence:
            break
        least = min(least, side * _errors(stream, channel, hour))
        if back + 1 == 1 << window:
            note(usual[window], max(least, 0.0))
            found = score(usual[window], least)
            if has_schedule and found > 0:
                _report(schedule, stream, channel, side, found, back + 1)
            window += 1
    _wait(schedule, channel, last)


@inner
def on_block(schedule: Schedule, stream: Stream, channel: Channel) -> None:
    for window in range(WINDOWS):
        _learn(schedule.high[window], window, stream, channel)
        _learn(schedule.low[window], window, stream, channel)


def describe(channel: Channel, evidence: Evidence, words: Words) -> Finding:
    observed, expected = rounded(evidence.observed), rounded(evidence.usual)
    seen, known = words.amounts(observed, expected)
    weekday = _WEEKDAYS[hour_before(channel.hours, 0).number // 24 % 7]
    when = "at this time of day"
    if evidence.seconds > DAY:
        when = "for these days"
    elif channel.hours.days > 7:
        when = f"at this time on a {weekday}"
    text = f"has averaged {seen} over {words.length(evidence.seconds)}; {known} is usual {when}"
    text += words.going_by(channel)
    return Finding("schedule", expected, observed, text)


@inner
def _errors(stream: Stream, channel: Channel, hour: Hour) -> float:
    """An hour's residual, in usual errors at that time of day and at any."""
    hours = channel.hours
    error = hour.error + OTHER_HOURS * hours.error + stream.tuning.trifle * hours.level
    return (hour.mean - hour.expected) / error if error > 0 else 0.0


@inner
def _report(
    schedule: Schedule, stream: Stream, channel: Channel, side: int, found: float, count: int
) -> None:
    observed, expected = 0.0, 0.0
    for back in range(count):
        hour = hour_before(channel.hours, back)
        observed += hour.mean / count
        expected += hour.expected / count
    size, spread = abs(observed - expected), channel.hours.spread
    if abs(relative(channel, observed, expected)) < stream.tuning.schedule_size:
        return
    readings = channel.readings
    if size * count < 1.5 * readings.quantum * min(readings.pace / HOUR, 1.0):
        return
    # Of a load that is off on most days, only a run that has long been regular is expected.
    if is_idle(channel, size) and (side == HIGH or channel.hours.days < REGULAR_DAYS):
        return
    # Small residuals are far more often harmless than their errors would suggest.
    found *= min(size / (SWING * spread), 2.0)
    if size > SWING * spread and count >= 4:
        # A night left on, or a day that does not start, is told whatever has been spent.
        found *= stream.strictness
    if channel.hours.model.causes != heard_causes(stream):
        # What is usual was learned with the cause that is missing.
        found /= WITHOUT_CAUSE
    start = hour_before(channel.hours, count - 1).start
    if report(stream, channel, SCHEDULE, side, found, start, observed, expected):
        channel.evidence.hold = DAY
    if found > 1:
        schedule.is_waiting = True
        schedule.fault_level = observed


@inner
def _wait(schedule: Schedule, channel: Channel, hour: Hour) -> None:
    """A plant that was left on is not mended by the start of a working day."""
    if channel.evidence.score > 0 or not schedule.is_waiting:
        return
    gap = abs(hour.expected - schedule.fault_level)
    is_mended = gap > channel.alarm.size / 2 and abs(hour.mean - schedule.fault_level) > gap / 2
    is_late = channel.readings.now.age > channel.alarm.odd.age + LONGEST_WAIT
    if is_mended or is_late or not channel.alarm.is_open:
        schedule.is_waiting = False
    else:
        keep_open(channel, 1.5 * HOUR + channel.readings.pace)


@inner
def _learn(extremes: Extremes, window: int, stream: Stream, channel: Channel) -> None:
    tuning = stream.tuning
    if channel.hours.judged > 0 and channel.blocks.length >= HOUR:
        note(extremes, 0.0)
    learn(extremes, channel.blocks, stream.tuning.schedule_odd_days, 0.0, 0.0, 0.0)
    extremes.limit += channel.blocks.widening * tuning.schedule_errors / LONGER**window
