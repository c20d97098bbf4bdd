"""A channel that no longer keeps to others that it moves with, as one string of a roof may not.

Its partners are the channels whose hourly changes are most like its own. Each gives a line, fitted
to the last months, and the channel must miss all its lines on the same side.
"""

import math
from typing import Annotated

from bdstream.compiled.jit import inner
from bdstream.compiled.structs import Int32, Span, Struct, struct
from bdstream.incidents.scoring.alarm import RELATION, report
from bdstream.incidents.scoring.clock import HOUR
from bdstream.incidents.scoring.history import (
    has_fault,
    hour_before,
    hours_kept,
    is_faulty,
    mean_at,
    slot,
)
from bdstream.incidents.scoring.level import trifle
from bdstream.incidents.scoring.state import HIGH, LOW, Channel, Evidence, Stream, was_in_last_alarm
from bdstream.incidents.scoring.words import Finding, Words, rounded
from bdstream.wording import listing

PARTNERS = 2
CORRELATION = 0.9
# Partners are sought among this many channels on either side, by that many days.
NEIGHBOURS = 64
DAYS_COMPARED = 7
DAYS_FITTED = 60
# The line leaves out the newest days, so that it does not follow a slow loss.
LAG_DAYS = 28
FEWEST_HOURS = 48
# The line is missed on average over this many hours, or over that many.
BRIEF = 2
LONG = 24


@struct
class Partner(Struct):
    number: Int32
    correlation: float
    intercept: float
    slope: float
    hourly_error: float  # the mean miss of an hour
    daily_error: float  # and of a day's mean


@struct
class Relation(Struct):
    count: int
    since: Int32  # the first day of a relation that was accepted
    partners: Annotated[Span[Partner], PARTNERS]


@inner
def on_hour(relation: Relation, stream: Stream, channel: Channel) -> None:
    if relation.count:
        _judge(relation, stream, channel, BRIEF)
        _judge(relation, stream, channel, LONG)


@inner
def on_day(relation: Relation, stream: Stream, channel: Channel) -> None:
    if channel.alarm.is_open:
        return
    today = channel.hours.open.number // 24
    if channel.alarm.evidence.detector == RELATION and channel.hours.accepted_on >= today - 1:
        relation.since = channel.hours.normal_since
    relation.count = 0
    first = max(0, channel.number - NEIGHBOURS)
    for other in range(first, min(len(stream.channels), first + 2 * NEIGHBOURS)):
        if other != channel.number and not stream.channels[other].is_cause:
            _consider(relation, stream, other, _correlation(stream, channel.number, other, today))
    for place in range(relation.count):
        partner = relation.partners[place]
        days = min(channel.hours.days, today - relation.since + 1)
        newest = today - max(1, min(days // 3, LAG_DAYS))
        _fit(partner, stream, channel.number, max(relation.since, newest - DAYS_FITTED + 1), newest)


def partners_of(relation: Relation, words: Words) -> tuple[str, ...]:
    return tuple(words.names[relation.partners[place].number] for place in range(relation.count))


def describe(relation: Relation, evidence: Evidence, words: Words) -> Finding:
    observed, expected = rounded(evidence.observed), rounded(evidence.usual)
    seen, known = words.amounts(observed, expected)
    partners = partners_of(relation, words)
    text = (
        f"has averaged {seen} over {words.length(evidence.seconds)}; "
        f"going by {listing(partners)} it should be {known}"
    )
    # With one partner alone there is no telling which of the two has failed.
    return Finding("relation", expected, observed, text, partners if len(partners) == 1 else ())


@inner
def _correlation(stream: Stream, one: int, other: int, today: int) -> float:
    """Of the changes from hour to hour."""
    products, own_squares, other_squares, count = 0.0, 0.0, 0.0, 0
    for number in range(today - DAYS_COMPARED + 1, today + 1):
        own, theirs = slot(stream, one, number), slot(stream, other, number)
        if own.number != number or theirs.number != number:
            continue
        for hour in range(1, 24):
            change = own.means[hour] - own.means[hour - 1]
            their_change = theirs.means[hour] - theirs.means[hour - 1]
            is_fault = (own.faulty | theirs.faulty) >> hour - 1 & 3
            if not (is_fault or math.isnan(change + their_change)):
                products += change * their_change
                own_squares += change * change
                other_squares += their_change * their_change
                count += 1
    if count < FEWEST_HOURS or own_squares * other_squares == 0:
        return 0.0
    return abs(products) / math.sqrt(own_squares * other_squares)


@inner
def _consider(relation: Relation, stream: Stream, other: int, correlation: float) -> None:
    """Keep the best partners, in order."""
    if not correlation >= CORRELATION:
        return
    partners, place = relation.partners, relation.count
    while place > 0 and partners[place - 1].correlation < correlation:
        if place < PARTNERS:
            partners[place] = partners[place - 1]
        place -= 1
    if place < PARTNERS:
        partners[place].number = other
        partners[place].correlation = correlation
        relation.count = min(relation.count + 1, PARTNERS)


@inner
def _fit(partner: Partner, stream: Stream, number: int, oldest: int, newest: int) -> None:
    """Least squares, and then the line's errors."""
    count, x, y, xx, xy = 0, 0.0, 0.0, 0.0, 0.0
    hourly, daily, days = 0.0, 0.0, 0
    for is_fitted in (False, True):
        for day in range(oldest, newest + 1):
            own, theirs = slot(stream, number, day), slot(stream, partner.number, day)
            if own.number != day or theirs.number != day:
                continue
            misses, hours = 0.0, 0
            for hour in range(24):
                value, cause = own.means[hour], theirs.means[hour]
                if math.isnan(value + cause) or has_fault(own, hour) or has_fault(theirs, hour):
                    continue
                if is_fitted:
                    miss = value - partner.intercept - partner.slope * cause
                    hourly += abs(miss)
                    misses += miss
                    hours += 1
                else:
                    count += 1
                    x, y, xx, xy = x + cause, y + value, xx + cause * cause, xy + cause * value
            if hours:
                daily += abs(misses) / hours
                days += 1
        partner.slope = (xy - x * y / count) / (xx - x * x / count) if count else math.nan
        partner.intercept = (y - partner.slope * x) / max(count, 1)
    # The errors of a line through few days are smaller than those that it will make.
    widening = 1 + DAYS_COMPARED / max(days, 1) if count >= FEWEST_HOURS else math.inf
    partner.hourly_error = widening * hourly / max(count, 1)
    partner.daily_error = widening * daily / max(days, 1)


@inner
def _judge(relation: Relation, stream: Stream, channel: Channel, count: int) -> None:
    hours, alarm, tuning = channel.hours, channel.alarm, stream.tuning
    if hours_kept(hours) < count:
        return
    start = hour_before(hours, count - 1).start
    if was_in_last_alarm(alarm, start):
        return
    lowest, highest, observed, expected = math.inf, -math.inf, 0.0, 0.0
    for place in range(relation.count):
        partner = relation.partners[place]
        observed, line = 0.0, 0.0
        for back in range(count):
            hour = hour_before(hours, back)
            if not alarm.is_open and is_faulty(stream, partner.number, hour.number):
                return
            observed += hour.mean / count
            line += partner.slope * mean_at(stream, partner.number, hour.number) / count
        line += partner.intercept
        expected += line / relation.count
        error = partner.daily_error if count == LONG else 2 * partner.hourly_error
        least = tuning.least_shift * min(abs(line), 2 * channel.level.spread)
        limit = max(stream.bar * stream.strictness * tuning.relation_errors * error, least)
        found = (observed - line) / (limit + trifle(stream, channel, line))
        if math.isnan(found):
            return
        lowest, highest = min(lowest, found), max(highest, found)
    side, found = (HIGH, lowest) if lowest > 0 else (LOW, -highest)
    if report(stream, channel, RELATION, side, found, start, observed, expected):
        channel.evidence.hold = 2.5 * HOUR
