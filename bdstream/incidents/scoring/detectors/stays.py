"""Levels that are held for longer than usual: a spike, a risen floor, a fridge that has stopped.

A stay is the time for which all readings have been at some level or beyond. Lengths are sorted
into rungs, and each rung learns the furthest level that is usually held for that long.
"""

import math
from typing import Annotated

import numpy as np

from bdstream.compiled.jit import inner
from bdstream.compiled.structs import Int32, Span, Struct, struct
from bdstream.incidents.scoring.alarm import STAY, is_odd, report
from bdstream.incidents.scoring.clock import DAY, Moment, is_holiday_since
from bdstream.incidents.scoring.extremes import Extremes, learn, note, score
from bdstream.incidents.scoring.history import hour_before, hours_kept
from bdstream.incidents.scoring.level import reach_at, trifle
from bdstream.incidents.scoring.readings import lasted
from bdstream.incidents.scoring.state import HIGH, LOW, Channel, Evidence, Stream
from bdstream.incidents.scoring.words import Finding, Words, rounded
from bdstream.records import Kind

RUNGS = 38
# The seconds at which each rung begins: any length, and then steps of root 2 up to two days.
LENGTHS = np.array([0.0, *(2 * DAY * 2 ** (np.arange(2 - RUNGS, 1) / 2)), math.inf])
DEPTH = 24
# A length is judged once the channel is this many times as old.
AGE_IN_LENGTHS = 4
# A stay of up to this many readings is a spike.
BRIEF = 3
# The share of a stay's hours that must have been expected at such a level, to explain it.
MOSTLY = 0.75
_LOW_WORDS = "lowest", "below", "up"


@struct
class Stay(Struct):
    level: float
    rung: Int32
    judged_rung: Int32  # of the usual stays that it is held against
    start: Moment


@struct
class Side(Struct):
    depth: int
    stack: Annotated[Span[Stay], DEPTH]  # the longest stay first, so the furthest level last
    rungs: Annotated[Span[Extremes], RUNGS]


@struct
class Stays(Struct):
    high: Side
    low: Side


@inner
def on_reading(stays: Stays, stream: Stream, channel: Channel) -> None:
    _follow(stays.high, HIGH, stream, channel)
    _follow(stays.low, LOW, stream, channel)


@inner
def on_block(stays: Stays, stream: Stream, channel: Channel) -> None:
    _learn(stays.high, HIGH, stream, channel)
    _learn(stays.low, LOW, stream, channel)


def describe(stays: Stays, channel: Channel, evidence: Evidence, words: Words) -> Finding:
    side, level, usual = evidence.side, evidence.observed, rounded(evidence.usual)
    rungs = (stays.high if side == HIGH else stays.low).rungs
    kind: Kind = "high" if side == HIGH else "low"
    extreme, beyond, back = ("highest", "above", "down") if side == HIGH else _LOW_WORDS
    seen, known = words.amounts(level, usual)
    causes = words.allowed_for(channel)
    unexplained = f", and {causes} does not explain it" if causes else ""
    if evidence.start.row == channel.readings.now.row:
        verb = "reached" if side == HIGH else "fell to"
        text = f"{verb} {seen}; its usual {extreme} is {known}"
        return Finding(kind, usual, level, text + unexplained)
    stayed = f"has stayed at {seen} or {beyond} for {words.length(evidence.seconds)}"
    longest = float(LENGTHS[_first_unusual(rungs, side * level)])
    if longest <= (BRIEF + 1) * channel.readings.pace:
        text = f"{stayed}; its usual {extreme} for that long is {known}"
    elif side * level < side * channel.level.centre:
        text = f"{stayed}; it usually gets {back} to {known} in that time"
    else:
        text = f"{stayed}; it usually does for {words.length(longest)} at most"
        return Finding("stuck", words.time(longest), words.time(evidence.seconds), text)
    return Finding(kind, usual, level, text + unexplained)


@inner
def _follow(own: Side, side: int, stream: Stream, channel: Channel) -> None:
    readings = channel.readings
    if not readings.is_unbroken:
        own.depth = 0
    _push(own, side * readings.value, channel)
    factor = _factor(stream)
    plainest, best, best_score = own.stack[0], 0.0, 0.0
    for place in range(own.depth):
        stay = own.stack[place]
        length = lasted(readings, stay.start)
        while length >= LENGTHS[stay.rung + 1]:
            stay.rung += 1
        note(own.rungs[stay.rung], stay.level)
        while length >= factor * LENGTHS[stay.judged_rung + 1]:
            stay.judged_rung += 1
        excess = stay.level - own.rungs[stay.judged_rung].usual
        if excess <= 0:
            continue
        found = _score(own, stay, side, stream, channel)
        # A fridge that has stopped is at 0, rather than below 135 for a little longer.
        weight = excess * math.sqrt(length)
        if found > 0 and (found > 1, weight) > (best_score > 1, best):
            plainest, best, best_score = stay, weight, found
    observed, usual = side * plainest.level, side * own.rungs[plainest.judged_rung].usual
    if report(stream, channel, STAY, side, best_score, plainest.start, observed, usual):
        channel.evidence.hold = 1.25 * factor * LENGTHS[_first_unusual(own.rungs, plainest.level)]


@inner
def _factor(stream: Stream) -> float:
    return 1 + (stream.tuning.stay_factor - 1) * stream.bar


@inner
def _push(own: Side, level: float, channel: Channel) -> None:
    """End the stays beyond the level. The longest of them goes on at it."""
    depth = own.depth
    while depth > 0 and own.stack[depth - 1].level >= level:
        depth -= 1
    if depth == own.depth:
        if depth == DEPTH:
            _drop_one(own, channel)
            depth -= 1
        own.stack[depth].start = channel.readings.now
        own.stack[depth].rung = own.stack[depth].judged_rung = 0
    own.stack[depth].level = level
    own.depth = depth + 1


@inner
def _drop_one(own: Side, channel: Channel) -> None:
    """The stay whose neighbours are most alike in length."""
    chosen, least = 1, math.inf
    for place in range(1, DEPTH - 1):
        longer = lasted(channel.readings, own.stack[place - 1].start)
        shorter = lasted(channel.readings, own.stack[place + 1].start)
        if longer < least * shorter:
            chosen, least = place, longer / shorter
    for place in range(chosen, DEPTH - 1):
        own.stack[place] = own.stack[place + 1]


@inner
def _score(own: Side, stay: Stay, side: int, stream: Stream, channel: Channel) -> float:
    extremes = own.rungs[stay.judged_rung]
    if not is_odd(stream, channel, side, score(extremes, stay.level)):
        return 0.0
    if is_holiday_since(stream.clock, stay.start, LENGTHS[stay.judged_rung]):
        return 0.0
    if channel.alarm.is_open and channel.alarm.evidence.start.age == stay.start.age:
        # The stay that was told is not over until it ends.
        return score(extremes, stay.level)
    unexplained = _unexplained(channel, stay, side, extremes.usual)
    return score(extremes, min(stay.level, extremes.usual + unexplained))


@inner
def _unexplained(channel: Channel, stay: Stay, side: int, usual: float) -> float:
    """By how much a stay is beyond what was expected, if that was mostly beyond the usual."""
    hour, observed, expected = channel.hours.open, math.inf, math.inf
    if math.isnan(hour.expected):
        return math.inf
    if channel.hours.model.is_rare:
        return stay.level - side * hour.expected - abs(hour.expected) / 2
    if channel.readings.now.age - stay.start.age < BRIEF * channel.readings.pace:
        return stay.level - side * hour.expected - 2 * reach_at(channel, hour.number, side)
    count, beyond = 0, 0
    for back in range(hours_kept(channel.hours) + 1):
        count += 1
        # An hour's mean says little of the floor between its bursts, unless a cause moves both.
        reach = 0.0 if channel.hours.model.causes else reach_at(channel, hour.number, -side)
        if side * hour.expected - reach > usual:
            beyond += 1
            observed = min(observed, side * hour.mean)
            expected = min(expected, side * hour.expected)
        if hour.start.age <= stay.start.age:
            break
        hour = hour_before(channel.hours, back)
    if beyond < MOSTLY * count:
        return math.inf
    return max(observed, stay.level) - expected - (expected - usual) / 2


@inner
def _first_unusual(rungs: Span[Extremes], level: float) -> int:
    """The shortest rung for which the level is not usually held."""
    rung = 0
    while rung < RUNGS - 1 and level <= rungs[rung].usual:
        rung += 1
    return rung


@inner
def _learn(own: Side, side: int, stream: Stream, channel: Channel) -> None:
    tuning, blocks, rungs = stream.tuning, channel.blocks, own.rungs
    for rung in range(RUNGS - 2, -1, -1):
        note(rungs[rung], rungs[rung + 1].current)
    for rung in range(RUNGS):
        extremes = rungs[rung]
        learn(
            extremes,
            blocks,
            stream.tuning.odd_days,
            side * channel.level.centre,
            tuning.reach,
            tuning.scatter,
        )
        extremes.limit += trifle(stream, channel, extremes.usual)
        is_known = AGE_IN_LENGTHS * LENGTHS[rung] <= blocks.days * DAY
        if rung > 0 and not (is_known and extremes.limit < rungs[rung - 1].limit):
            extremes.usual = rungs[rung - 1].usual
            extremes.limit = rungs[rung - 1].limit
