"""For how long has the channel stayed beyond each level, and has it ever before?

This one question covers a peak, a new level, a load that sticks on or never starts, and a floor
that has risen. The stays that are under way form a stack, as in the search for a histogram's
largest rectangle, so each reading costs a few steps whatever the horizon.
"""

import math

from bdstream.compiled.jit import inlined, inner
from bdstream.incidents.habits.cycles import is_starting
from bdstream.incidents.habits.evidence import KEEP, judge, weigh
from bdstream.incidents.habits.measures import (
    COUNTED,
    DAY,
    FAMILY,
    HIGH,
    HOUR,
    REPEATING,
    RUNG_COUNT,
    RUNGS,
)
from bdstream.incidents.habits.state import DEPTH, IN_HAND, Habits, Record
from bdstream.incidents.habits.usual import horizon

# The first rungs are news by their level alone. The others must also be outlasted.
SUDDEN = 4
# Outlasting a rung by this much, in logs, scores 1. More where the longest stays differ from block
# to block, and more while the past is short.
OUTLAST, UNEVEN_STAYS, YOUNG_STAYS = 0.058, 0.024, 0.27
# A spike of up to this many readings is news only after a day, or after that many readings.
SPIKE, SPIKE_WARM_UP = 3, 20_000
# A concern outlasts its last odd reading by this many readings, and at most by that long a time.
QUIET_READINGS, LONGEST_QUIET = 12, 3 * HOUR


@inlined
def follow_stays(habits: Habits, number: int, side: int, value: float, cut: float) -> None:
    """Take a value, negated for the low side. A gap has ended the stays shorter than `cut`."""
    channel, clock, stays = habits.channels[number], habits.clock[0], habits.stays[number, side]
    measures, depth = habits.measures[number, side * RUNG_COUNT :], channel.depth[side]
    if depth == DEPTH:
        depth = _thinned(stays, channel.readings)
    new = stays[depth]
    new.level, new.rung, new.reading = value, 0, channel.readings
    new.age, new.row, new.time = channel.age, clock.rows, clock.time
    level, first = new.level, depth
    while depth and (stays[depth - 1].level >= level or channel.age - stays[depth - 1].age < cut):
        depth -= 1
        ended = stays[depth]
        measures[ended.rung].current = max(measures[ended.rung].current, ended.level)
        first = first if channel.age - ended.age < cut else depth
    # The new stay began with the longest that it has ended.
    stays[depth] = stays[first]
    stays[depth].level, channel.depth[side] = level, depth + 1

    for stay in stays[: depth + 1]:
        count, seconds = channel.readings - stay.reading + 1, channel.age - stay.age + channel.pace
        rung = stay.rung
        while (
            rung + 1 < RUNG_COUNT and (count if rung + 1 < COUNTED else seconds) >= RUNGS[rung + 1]
        ):
            rung += 1
        stay.rung = rung
        if stay.age <= channel.accepted and not channel.alarms:
            while rung >= 0 and measures[rung].allowed < stay.level:
                measures[rung].allowed, rung = stay.level, rung - 1
        elif not stay.level <= measures[rung].top < math.inf:
            _score(habits, number, side, stay)


@inner
def _score(habits: Habits, number: int, side: int, stay: Record) -> None:
    """Against each rung whose record it breaks: the lesser of its excess in level and in time."""
    channel, evidence = habits.channels[number], habits.evidence[number, IN_HAND]
    measures = habits.measures[number, side * RUNG_COUNT :]
    count, seconds = channel.readings - stay.reading + 1, channel.age - stay.age + channel.pace
    is_young = channel.age < DAY and channel.readings < SPIKE_WARM_UP
    is_excused = is_young or (side == HIGH and is_starting(channel, stay.age))
    for rung in range(stay.rung, SPIKE - 1 if is_excused else -1, -1):
        record, measure = measures[rung], side * RUNG_COUNT + rung
        if not is_used(channel, measures, rung):
            continue
        top = max(record.top, record.allowed)
        if rung < SUDDEN and not channel.alarms and stay.level > top:
            # What creeps past a record, reading by reading, is for the longer rungs to judge.
            for longer in range(rung, RUNG_COUNT):
                top = max(top, measures[longer].current)
        if stay.level <= top:
            if rung == stay.rung or stay.level <= record.allowed:
                return
            continue
        score, length = (stay.level - top) / record.scale, horizon(channel, measure)
        if score < KEEP * habits.clock[0].bar:
            # A ramp breaks every record a little, at every reading, and must not cost more.
            if rung < stay.rung:
                return
            continue
        if rung >= SUDDEN:
            usual = rung
            while usual and (
                measures[usual - 1].middle < stay.level or not is_used(channel, measures, usual - 1)
            ):
                usual -= 1
            shortest = max(horizon(channel, usual), min(8 * channel.pace, length))
            uneven = min(2.0, math.log(length / shortest)) if shortest > 0 else 0.0
            scale = (OUTLAST + UNEVEN_STAYS * uneven) * (1 + YOUNG_STAYS * channel.youth)
            scale *= 1 + channel.wariness[FAMILY[measure], side]
            # Where readings come in bursts, a length is known only to within the pause between.
            surely = max(seconds + channel.pace - channel.lull, 1e-9)
            lasted = count if rung < COUNTED else surely
            score = min(score, math.log(lasted / RUNGS[rung]) / scale)
        evidence.score, evidence.measure, evidence.observed = score, measure, stay.level
        evidence.length = seconds
        evidence.hold = max(QUIET_READINGS * channel.pace, min(LONGEST_QUIET, 2 * length))
        evidence.age, evidence.row, evidence.time = stay.age, stay.row, stay.time
        weigh(habits, number)


@inner
def is_used(channel: Record, measures: Record, rung: int) -> bool:
    """Whether a rung is known, and is not one of seconds that the counted ones already cover."""
    is_covered = rung >= COUNTED and RUNGS[rung] <= RUNGS[COUNTED - 1] * channel.pace
    return measures[rung].top < math.inf and not is_covered


@inner
def _thinned(stays: Record, readings: int) -> int:
    """Drop the stay whose neighbours are most alike in length, as on a ramp. Returns the depth."""
    dropped, least = 1, math.inf
    for place in range(1, DEPTH - 1):
        ratio = (readings - stays[place - 1].reading) / (readings - stays[place + 1].reading)
        if ratio < least:
            dropped, least = place, ratio
    for place in range(dropped, DEPTH - 1):
        stays[place] = stays[place + 1]
    return DEPTH - 1


@inner
def record_stays(habits: Habits, number: int) -> None:
    """Enter the stays that are under way in the open block, and each in all shorter rungs."""
    for side in range(2):
        measures = habits.measures[number, side * RUNG_COUNT :]
        for stay in habits.stays[number, side, : habits.channels[number].depth[side]]:
            measures[stay.rung].current = max(measures[stay.rung].current, stay.level)
        for rung in range(RUNG_COUNT - 1, 0, -1):
            measures[rung - 1].current = max(measures[rung - 1].current, measures[rung].current)


@inlined
def follow_repeats(habits: Habits, number: int, has_moved: bool, cut: float) -> None:
    """A frozen sensor may well freeze at a usual level, but not for a usual time."""
    channel, clock = habits.channels[number], habits.clock[0]
    if has_moved or channel.age - channel.repeat_age < cut:
        channel.repeat_age, channel.repeat_row = channel.age, clock.rows
        channel.repeat_time = clock.time
    evidence, quiet = habits.evidence[number, IN_HAND], QUIET_READINGS * channel.learned_pace
    if quiet > 0:
        evidence.measure, evidence.length = REPEATING, channel.age - channel.repeat_age
        # With the quiet readings added, a few repeats are no multiple of none.
        evidence.observed, evidence.hold = math.log(evidence.length + quiet), quiet
        evidence.age, evidence.row = channel.repeat_age, channel.repeat_row
        evidence.time = channel.repeat_time
        judge(habits, number, math.inf)
