"""A load that cycles in another rhythm: its spells on or off have become longer or shorter."""

import math
from typing import Annotated

from bdstream.compiled.jit import inner
from bdstream.compiled.structs import Float32, Span, Struct, struct
from bdstream.incidents.scoring.alarm import RHYTHM, report
from bdstream.incidents.scoring.clock import DAY, HOUR, Moment
from bdstream.incidents.scoring.extremes import Extremes, learn, note, score
from bdstream.incidents.scoring.state import (
    HIGH,
    LOW,
    NEITHER,
    Channel,
    Evidence,
    Stream,
    was_in_last_alarm,
)
from bdstream.incidents.scoring.words import Finding, Words
from bdstream.model.robust import median, select

SPELLS = 48
# A change is sought in the spells of the last hours, if they are at least this many. Short cycling
# wears a compressor, and is sought in that many alone.
FEWEST_SPELLS = 4
SHORT_CYCLES = 6
# The load switches when it passes its centre by this share of its mean distance from there.
HYSTERESIS = 0.25
# A cycle of fewer readings is noise, and a longer one belongs to the day's schedule.
FEWEST_READINGS = 8
LONGEST_CYCLE = 8 * HOUR
# The centre wanders until the channel is this old, and spells are judged from that age.
SETTLED = 8 * HOUR
YOUNGEST = 2 * DAY
SECONDS_AVERAGED = 2 * DAY


@struct
class Spells(Struct):
    """Those off, or those on."""

    count: int
    unevenness: float  # the mean difference between the logs of one length and the next
    seconds: float  # that it is the mean of
    lengths: Annotated[Span[Float32], SPELLS]  # a ring
    starts: Annotated[Span[Moment], SPELLS]
    # The measures are logs of the length that three quarters of the spells reach, or stay under.
    longer: Extremes
    shorter: Extremes
    shortest: Extremes


@struct
class Rhythm(Struct):
    is_on: bool
    is_whole: bool  # the open spell's start was seen
    is_from_rest: bool  # and it began at a load near zero
    runs: int  # how many such have lately lasted, less those that have not
    start: Moment
    off: Spells
    on: Spells


@inner
def on_reading(rhythm: Rhythm, stream: Stream, channel: Channel) -> None:
    readings, level = channel.readings, channel.level
    if readings.is_after_gap:
        rhythm.is_whole = False
    distance = readings.value - level.centre
    if abs(distance) > HYSTERESIS * level.spread and (distance > 0) != rhythm.is_on:
        _switch(rhythm, stream, channel)
    is_starting = rhythm.is_on and readings.now.age - rhythm.start.age < 1.5 * readings.pace
    channel.is_inrush = is_starting and rhythm.is_from_rest and rhythm.runs >= FEWEST_SPELLS


@inner
def _switch(rhythm: Rhythm, stream: Stream, channel: Channel) -> None:
    readings, level = channel.readings, channel.level
    if rhythm.is_whole and readings.now.age >= SETTLED:
        spells = rhythm.on if rhythm.is_on else rhythm.off
        _add(spells, rhythm.start, channel)
        _judge(rhythm, spells, stream, channel)
    if rhythm.is_on and rhythm.is_from_rest:
        is_run = readings.now.age - rhythm.start.age >= FEWEST_READINGS / 2 * readings.pace
        rhythm.runs = min(rhythm.runs + 1, 2 * FEWEST_SPELLS) if is_run else max(rhythm.runs - 1, 0)
    rhythm.is_from_rest = abs(readings.previous) < level.centre / 2
    rhythm.is_on = not rhythm.is_on
    rhythm.is_whole = not readings.is_after_gap
    rhythm.start = readings.now


@inner
def on_block(rhythm: Rhythm, stream: Stream, channel: Channel) -> None:
    _learn(rhythm.off, stream, channel)
    _learn(rhythm.on, stream, channel)


def describe(channel: Channel, evidence: Evidence, words: Words) -> Finding:
    level = words.amount(channel.level.centre, 10 * channel.level.spread)
    where = "above" if evidence.detail else "below"
    text = (
        f"now spends {words.length(evidence.observed)} at a time {where} {level}; "
        f"{words.length(evidence.usual)} is usual"
    )
    return Finding("rhythm", words.time(evidence.usual), words.time(evidence.observed), text)


@inner
def _usual_length(spells: Spells) -> float:
    return math.exp((spells.longer.median - spells.shorter.median) / 2)


@inner
def _usual_cycle(rhythm: Rhythm) -> float:
    return _usual_length(rhythm.off) + _usual_length(rhythm.on)


@inner
def _add(spells: Spells, start: Moment, channel: Channel) -> None:
    length = channel.readings.now.age - start.age
    last = spells.lengths[(spells.count - 1) % SPELLS]
    if length > 0 and last > 0 and not channel.alarm.is_open:
        difference = min(abs(math.log(length / last)), 1.0)
        # Weighed by time, so that an hour of an oven's thermostat does not make a house regular.
        spells.seconds = min(spells.seconds, SECONDS_AVERAGED) + length
        spells.unevenness += (difference - spells.unevenness) * length / spells.seconds
    spells.lengths[spells.count % SPELLS] = length
    spells.starts[spells.count % SPELLS] = start
    spells.count += 1


@inner
def _is_cycling(rhythm: Rhythm, stream: Stream, channel: Channel) -> bool:
    if not FEWEST_READINGS * channel.readings.pace <= _usual_cycle(rhythm) <= LONGEST_CYCLE:
        return False
    return max(rhythm.off.unevenness, rhythm.on.unevenness) < stream.tuning.unevenness


@inner
def _judge(rhythm: Rhythm, spells: Spells, stream: Stream, channel: Channel) -> None:
    since = channel.readings.now.age - stream.tuning.rhythm_hours * HOUR
    count = FEWEST_SPELLS
    while count < min(spells.count, SPELLS) and _start(spells, count + 1).age > since:
        count += 1
    if spells.count >= count:
        _weigh(rhythm, spells, spells.longer, HIGH, count, stream, channel)
        _weigh(rhythm, spells, spells.shorter, LOW, count, stream, channel)
    other = rhythm.off if rhythm.is_on else rhythm.on
    last_other = other.lengths[(other.count - 1) % SPELLS]
    if spells.count >= SHORT_CYCLES and not last_other > _usual_length(other):
        _weigh(rhythm, spells, spells.shortest, LOW, SHORT_CYCLES, stream, channel)


@inner
def _start(spells: Spells, count: int) -> Moment:
    """Of the last so many."""
    return spells.starts[(spells.count - count) % SPELLS]


@inner
def _weigh(
    rhythm: Rhythm,
    spells: Spells,
    extremes: Extremes,
    side: int,
    count: int,
    stream: Stream,
    channel: Channel,
) -> None:
    lengths = stream.spare
    for back in range(count):
        lengths[back] = side * spells.lengths[(spells.count - 1 - back) % SPELLS]
    reached = side * select(lengths, count, count // 4)
    if reached <= 0:
        return
    note(extremes, side * math.log(reached))
    found = score(extremes, side * math.log(reached))
    if (
        found == 0
        or channel.readings.now.age < YOUNGEST
        or not _is_cycling(rhythm, stream, channel)
    ):
        return
    length, start = side * median(lengths, count), _start(spells, count)
    if was_in_last_alarm(channel.alarm, start):
        return
    # Where readings come in bursts, a length is known only to within the pause between.
    if abs(length - _usual_length(spells)) < channel.readings.lull - channel.readings.pace:
        return
    if report(stream, channel, RHYTHM, NEITHER, found, start, length, _usual_length(spells)):
        channel.evidence.detail = rhythm.is_on
        channel.evidence.hold = 3 * max(channel.evidence.seconds / count, _usual_cycle(rhythm))


@inner
def _learn(spells: Spells, stream: Stream, channel: Channel) -> None:
    _set_limit(spells.longer, stream.tuning.rhythm_factor, stream, channel)
    _set_limit(spells.shorter, stream.tuning.rhythm_factor, stream, channel)
    _set_limit(spells.shortest, stream.tuning.short_cycling, stream, channel)


@inner
def _set_limit(extremes: Extremes, factor: float, stream: Stream, channel: Channel) -> None:
    learn(extremes, channel.blocks, stream.tuning.odd_days, 0.0, 0.0, 0.0)
    extremes.limit += channel.blocks.widening * math.log(factor)
