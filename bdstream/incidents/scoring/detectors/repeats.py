"""A value that is repeated exactly, for longer than usual: a frozen sensor or logger."""

import math
from typing import Annotated

from bdstream.compiled.jit import inner
from bdstream.compiled.structs import Span, Struct, struct
from bdstream.incidents.scoring.alarm import REPEAT, report
from bdstream.incidents.scoring.clock import DAY, HOUR, Moment, is_holiday_since
from bdstream.incidents.scoring.extremes import Extremes, learn, note, score
from bdstream.incidents.scoring.readings import lasted
from bdstream.incidents.scoring.state import NEITHER, Channel, Evidence, Stream
from bdstream.incidents.scoring.words import Finding, Words

# Lengths are compared as logs, with this many readings added, since a few repeats are chance.
CHANCE = 6
# A logger may stall for these seconds, at any value but zero.
STALL = 120.0
FIRST_DAY_STALL = HOUR
# A value is idle if it is zero, or within this share of the usual range of its lowest.
IDLE = 0.03


@struct
class Repeats(Struct):
    start: Moment
    # Of other values, and of idle ones: a night's zeros do not make it usual to freeze by day.
    usual: Annotated[Span[Extremes], 2]


@inner
def on_reading(repeats: Repeats, stream: Stream, channel: Channel) -> None:
    readings = channel.readings
    if readings.value != readings.previous or not readings.is_unbroken:
        repeats.start = readings.now
        return
    is_idle = _is_idle(channel)
    extremes = repeats.usual[int(is_idle)]
    length = lasted(readings, repeats.start)
    measure = math.log(length + CHANCE * readings.pace)
    note(extremes, measure)
    stall = STALL if readings.now.age > DAY else FIRST_DAY_STALL
    if measure <= extremes.usual or (length < stall and readings.value != 0):
        return
    usual = max(math.exp(extremes.usual) - CHANCE * readings.pace, readings.pace)
    if is_idle and is_holiday_since(stream.clock, repeats.start, usual):
        return
    found = score(extremes, measure)
    if report(stream, channel, REPEAT, NEITHER, found, repeats.start, length, usual):
        channel.evidence.detail = readings.value
        channel.evidence.hold = math.exp(extremes.limit)


@inner
def on_block(repeats: Repeats, stream: Stream, channel: Channel) -> None:
    tuning, pace = stream.tuning, channel.readings.pace
    for place in range(2):
        extremes = repeats.usual[place]
        note(extremes, math.log((1 + CHANCE) * pace))
        learn(
            extremes,
            channel.blocks,
            tuning.odd_days,
            0.0,
            0.0,
            tuning.scatter / stream.strictness,
        )
        extremes.limit += (
            channel.blocks.widening / stream.strictness * math.log(tuning.repeat_factor)
        )


def describe(evidence: Evidence, words: Words) -> Finding:
    value = f"{evidence.detail + 0.0:,.12g} {words.unit}".rstrip()
    text = (
        f"has read exactly {value} for {words.length(evidence.observed)}; "
        f"it usually does for {words.length(evidence.usual)} at most"
    )
    return Finding("stuck", words.time(evidence.usual), words.time(evidence.observed), text)


@inner
def _is_idle(channel: Channel) -> bool:
    value, lowest = channel.readings.value, -channel.level.lowest.median
    return value == 0 or abs(value - lowest) < IDLE * (channel.level.highest.usual - lowest)
