"""A channel's hourly means for over a year, and its last hours with what was expected of them."""

import math

from bdstream.compiled.jit import inner
from bdstream.incidents.scoring.clock import HOUR
from bdstream.incidents.scoring.state import (
    HOURS_KEPT,
    WHOLE_DAY,
    Channel,
    Day,
    Hour,
    Hours,
    Stream,
    is_in_incident,
    was_in_last_alarm,
)

NO_DAY = -(2**31)
# An hour or a day has a mean if readings stand for this much of it.
COVERED = 0.7


@inner
def slot(stream: Stream, number: int, day: int) -> Day:
    """Where a channel's day is kept. It may hold another day."""
    return stream.days[number * stream.capacity + day % stream.capacity]


@inner
def mean_at(stream: Stream, number: int, hour: int) -> float:
    day = slot(stream, number, hour // 24)
    return day.means[hour % 24] if day.number == hour // 24 else math.nan


@inner
def has_fault(day: Day, hour_of_day: int) -> bool:
    if hour_of_day == WHOLE_DAY:
        return day.faulty != 0
    return day.faulty >> hour_of_day & 1 == 1


@inner
def is_faulty(stream: Stream, number: int, hour: int) -> bool:
    day = slot(stream, number, hour // 24)
    return day.number == hour // 24 and has_fault(day, hour % 24)


@inner
def mark(stream: Stream, number: int, first: int, last: int, is_fault: bool) -> None:
    """Say whether these hours lay in a fault."""
    for hour in range(max(first, last - 24 * stream.capacity), last + 1):
        day = slot(stream, number, hour // 24)
        if day.number != hour // 24:
            continue
        if is_fault:
            day.faulty |= 1 << hour % 24
        else:
            day.faulty &= ~(1 << hour % 24)


@inner
def hours_kept(hours: Hours) -> int:
    return min(hours.count, HOURS_KEPT)


@inner
def hour_before(hours: Hours, back: int) -> Hour:
    """0 is the last that has ended."""
    return hours.recent[(hours.count - 1 - back) % HOURS_KEPT]


@inner
def begin_hour(stream: Stream, channel: Channel, number: int) -> None:
    hours = channel.hours
    day = slot(stream, channel.number, number // 24)
    if day.number != number // 24:
        day.number = number // 24
        day.faulty = 0
        day.is_learned = False
        day.is_holiday = stream.clock.is_holiday
        day.long_expected = math.nan
        for place in range(WHOLE_DAY + 1):
            day.means[place] = math.nan
        hours.days += 1
    hours.open.number = number
    hours.open.start = channel.readings.now
    hours.open.expected = math.nan
    hours.total = 0.0
    hours.readings = 0
    if is_in_incident(channel.alarm):
        day.faulty |= 1 << number % 24


@inner
def add_reading(stream: Stream, channel: Channel) -> None:
    hours, hour = channel.hours, channel.hours.open
    hours.total += channel.readings.value
    hours.readings += 1
    hour.mean = hours.total / hours.readings
    # Other channels need it before its hour has ended.
    slot(stream, channel.number, hour.number // 24).means[hour.number % 24] = hour.mean


@inner
def open_length(channel: Channel) -> float:
    """The hours that the open hour's readings stand for."""
    pace = channel.readings.pace / HOUR
    return min(channel.hours.readings * pace, max(pace, 1.0))


@inner
def end_hour(stream: Stream, channel: Channel) -> None:
    hours, hour, alarm = channel.hours, channel.hours.open, channel.alarm
    hour.length = open_length(channel)
    hour.is_evidence = False
    day = slot(stream, channel.number, hour.number // 24)
    if hour.length < COVERED and not channel.is_cause:
        day.means[hour.number % 24] = math.nan
    else:
        is_over = was_in_last_alarm(alarm, hour.start)
        is_expected = not (day.is_holiday or hours.model.is_new or math.isnan(hour.expected))
        hour.is_evidence = is_expected and not is_over
    _average_day(day, channel)
    hours.recent[hours.count % HOURS_KEPT] = hour
    hours.count += 1


@inner
def _average_day(day: Day, channel: Channel) -> None:
    total, count = 0.0, 0
    for hour in range(24):
        if not math.isnan(day.means[hour]):
            total += day.means[hour]
            count += 1
    if count * max(channel.readings.pace / HOUR, 1.0) >= COVERED * 24:
        day.means[WHOLE_DAY] = total / count


@inner
def expected_in(channel: Channel, hour: Hour) -> float:
    """Until something is expected of an hour, that is the centre."""
    return channel.level.centre if math.isnan(hour.expected) else hour.expected


@inner
def excess_since(channel: Channel, age: float) -> float:
    """Observed less expected, times hours, from the hour that holds this age."""
    hour = channel.hours.open
    total = (hour.mean - expected_in(channel, hour)) * open_length(channel)
    for back in range(hours_kept(channel.hours)):
        if hour.start.age <= age:
            break
        hour = hour_before(channel.hours, back)
        total += (hour.mean - expected_in(channel, hour)) * hour.length
    return total
