"""Sudden moves within the usual range, such as a dip on a daily cycle.

A jump is the distance from the median of the last readings, as far as it also leads away from the
expected value. So the way back from a fault is none, and nor is the start of a working day.
"""

import math
from typing import Annotated

from bdstream.compiled.jit import inner
from bdstream.compiled.structs import Float32, Span, Struct, struct
from bdstream.incidents.scoring.alarm import JUMP, STAY, is_odd, report
from bdstream.incidents.scoring.clock import HOUR, Moment
from bdstream.incidents.scoring.extremes import Extremes, learn, note, score
from bdstream.incidents.scoring.history import expected_in
from bdstream.incidents.scoring.level import trifle
from bdstream.incidents.scoring.state import HIGH, LOW, Channel, Evidence, Stream
from bdstream.incidents.scoring.words import Finding, Words, rounded
from bdstream.model.robust import median

# The median is that of this many readings, and is renewed after that many.
READINGS = 60
RENEWAL = 6
# A jump is judged as one reading, and as the least of this many. Such a level is seldom held at
# all, so that share of the usual jump of one reading is added to its limit.
HELD = 4
HELD_SHARE = 0.5
# The mean distance from the median, which says whether a channel is smooth, is that of this many.
READINGS_AVERAGED = 10_000
# A jump of this many usual ones is news, even if it is only a few trifles.
CLEAR = 2.5
# During a fault, a jump must be this many times the largest that the fault has had.
FURTHER = 1.5


@struct
class Jumps(Struct):
    count: int  # of the readings since the last gap
    values: Annotated[Span[Float32], READINGS]  # a ring
    moments: Annotated[Span[Moment], HELD]  # a ring
    median: float
    distance: float  # the mean one from the median
    began: float  # the age at which the last run of odd jumps did
    last_odd: int  # and the count at its last
    largest: float  # since the open alarm settled
    usual: Annotated[Span[Extremes], 4]  # high and low, for one reading and then for HELD


@inner
def on_reading(jumps: Jumps, stream: Stream, channel: Channel) -> None:
    readings = channel.readings
    if readings.is_after_gap:
        jumps.count = 0
    if jumps.count >= READINGS // 2 and jumps.count % RENEWAL == 0:
        jumps.median = median(jumps.values, min(jumps.count, READINGS))
    jumps.values[jumps.count % READINGS] = readings.value
    jumps.moments[jumps.count % HELD] = readings.now
    jumps.count += 1
    if jumps.count <= READINGS // 2:
        return
    if not channel.alarm.is_open:
        # A wild reading must not make a channel rough for weeks.
        most = 10 * (abs(channel.level.centre) + channel.level.spread)
        distance = min(abs(readings.value - jumps.median), most)
        jumps.distance += (distance - jumps.distance) / min(readings.count, READINGS_AVERAGED)
    side = HIGH if readings.value > jumps.median else LOW
    held = math.inf
    for back in range(1, HELD + 1):
        held = min(held, side * jumps.values[(jumps.count - back) % READINGS])
    _judge(jumps, stream, channel, side, side * readings.value, 1)
    _judge(jumps, stream, channel, side, held, HELD)


@inner
def on_block(jumps: Jumps, stream: Stream, channel: Channel) -> None:
    tuning, level = stream.tuning, channel.level
    is_smooth = jumps.distance < tuning.smooth * (abs(level.centre) + level.spread)
    least = trifle(stream, channel, level.centre)
    for place in range(4):
        extremes = jumps.usual[place]
        if jumps.count > READINGS // 2:
            note(extremes, 0.0)
        if is_smooth:
            learn(extremes, channel.blocks, tuning.jump_odd_days, 0.0, tuning.jump_reach, 0.0)
        else:
            # A load that is switched on now and then has jumps that are seldom and harmless.
            learn(extremes, channel.blocks, tuning.odd_days, 0.0, 2 * tuning.reach, tuning.scatter)
        usual_jump = jumps.usual[place % 2].usual
        extremes.limit += min(tuning.jump_trifles * least, least + CLEAR * usual_jump)
        if place >= 2:
            extremes.limit += HELD_SHARE * channel.blocks.widening * usual_jump


def describe(evidence: Evidence, words: Words) -> Finding:
    observed, before = rounded(evidence.observed), rounded(evidence.usual)
    seen, known = words.amounts(observed, before)
    verb = "jumped" if evidence.side == HIGH else "dropped"
    text = f"{verb} to {seen} from about {known}"
    return Finding("high" if evidence.side == HIGH else "low", before, observed, text)


@inner
def _judge(
    jumps: Jumps, stream: Stream, channel: Channel, side: int, level: float, readings: int
) -> None:
    extremes = jumps.usual[2 * (readings > 1) + (side == LOW)]
    size = level - side * jumps.median
    note(extremes, size)
    if not is_odd(stream, channel, side, score(extremes, size)):
        return
    is_new = _is_new(jumps, channel, size, readings)
    edge = channel.band.high if side == HIGH else channel.band.low
    if is_new and level <= side * edge and not math.isnan(channel.hours.open.expected):
        return
    expected = expected_in(channel, channel.hours.open)
    found = score(extremes, min(size, level - side * expected))
    start = jumps.moments[(jumps.count - readings) % HELD] if is_new else channel.alarm.start
    report(stream, channel, JUMP, side, found, start, side * level, jumps.median)


@inner
def _is_new(jumps: Jumps, channel: Channel, size: float, readings: int) -> bool:
    """During a fault, a jump is more news only if the fault has settled and has had none like it.

    In one that is a matter of single readings, one more reading is a glitch.
    """
    alarm, pace = channel.alarm, channel.readings.pace
    if abs(jumps.count - jumps.last_odd) > RENEWAL:
        jumps.began = channel.readings.now.age
    jumps.last_odd = jumps.count
    if not alarm.is_open:
        jumps.largest = 0.0
        return True
    if jumps.began < alarm.told + max(HOUR, RENEWAL * pace):
        return False
    if readings == 1 and alarm.evidence.detector in (STAY, JUMP):
        return False
    is_new = size > FURTHER * jumps.largest
    jumps.largest = max(jumps.largest, size)
    return is_new
