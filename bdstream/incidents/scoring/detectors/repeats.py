"""A value that is repeated exactly, for longer than usual: a frozen sensor or logger."""

import math
from typing import Annotated

from bdstream.compiled.jit import inner
from bdstream.compiled.structs import Span, Struct, struct
from bdstream.incidents.scoring.alarm import REPEAT, report
from bdstream.incidents.scoring.clock import HOUR, Moment
from bdstream.incidents.scoring.extremes import Extremes, learn, note, score
from bdstream.incidents.scoring.readings import lasted
from bdstream.incidents.scoring.state import NEITHER, Channel, Evidence, Stream
from bdstream.incidents.scoring.words import Finding, Words

# Lengths are compared as logs, with this many readings added, since a few repeats are chance.
CHANCE = 6
# So are these seconds of any value but zero, since a logger may stall for a moment.
STALL = 120.0
# A holiday may explain zeros, if they usually last this long.
HOLIDAY_LENGTH = 6 * HOUR


@struct
class Repeats(Struct):
    start: Moment
    # Of other values, and of zero: a night's zeros do not make it usual to freeze by day.
    usual: Annotated[Span[Extremes], 2]


@inner
def on_reading(repeats: Repeats, stream: Stream, channel: Channel) -> None:
    readings = channel.readings
    if readings.value != readings.previous or not readings.is_unbroken:
        repeats.start = readings.now
        return
    is_zero = readings.value == 0
    extremes = repeats.usual[int(is_zero)]
    length = lasted(readings, repeats.start)
    chance = _chance(readings.pace, is_zero)
    measure = math.log(length + chance)
    note(extremes, measure)
    if measure <= extremes.usual:
        return
    usual = max(math.exp(extremes.usual) - chance, readings.pace)
    if is_zero and usual >= HOLIDAY_LENGTH and repeats.start.time <= stream.clock.last_holiday:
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
        note(extremes, math.log(pace + _chance(pace, place == 1)))
        learn(extremes, channel.blocks, stream.tuning.odd_days, 0.0, 0.0, tuning.log_scatter)
        extremes.limit += channel.blocks.widening * math.log(tuning.repeat_factor)


def describe(evidence: Evidence, words: Words) -> Finding:
    value = f"{evidence.detail + 0.0:,.12g} {words.unit}".rstrip()
    text = (
        f"has read exactly {value} for {words.length(evidence.observed)}; "
        f"it usually does for {words.length(evidence.usual)} at most"
    )
    return Finding("stuck", words.time(evidence.usual), words.time(evidence.observed), text)


@inner
def _chance(pace: float, is_zero: bool) -> float:
    return CHANCE * pace if is_zero else max(CHANCE * pace, STALL)
