"""Means over spans from seconds to days, for what is too slight or too brief to make a stay."""

import math

from bdstream.compiled.jit import inlined, inner
from bdstream.incidents.habits.evidence import judge
from bdstream.incidents.habits.measures import (
    AVERAGED,
    BINS,
    DAILY,
    DUTY,
    HOUR,
    LEVEL,
    MOTION,
    OF_SPAN,
    SPAN_COUNT,
    SPANS,
)
from bdstream.incidents.habits.state import IN_HAND, Habits, Record
from bdstream.incidents.habits.usual import EVEN

# A mean is judged once it is of this many readings, that many cycles, or this share of its hours.
FEWEST_READINGS, FEWEST_CYCLES, FEWEST_HOURS = 20, 3, 0.7
# An odd span keeps a concern open for this share of its length: a little over one bin.
HOLD = 0.27
# Ages are sums, and must not miss a bin's edge by their rounding.
ROUNDING = 1e-6


@inner
def add(channel: Record, family: int, value: float, weight: float) -> None:
    channel.sums[family - LEVEL] += weight * value
    channel.counts[family - LEVEL] += weight


@inner
def fill_bins(habits: Habits, number: int, cut: float) -> None:
    """Move the channel's sums into its bins, and judge the spans whose last bin is full.

    A gap has spoilt the spans that are shorter than `cut`.
    """
    channel, clock = habits.channels[number], habits.clock[0]
    channel.due = math.inf
    for span in range(SPAN_COUNT):
        bins, width = habits.bins[number, span], SPANS[span] / BINS
        newest = bins[BINS]
        if SPANS[span] < min(FEWEST_READINGS * channel.pace, HOUR) or width < 0.9 * channel.pace:
            channel.bins[span] = -1
            continue
        for part in range(AVERAGED):
            newest.sums[part] += channel.sums[part]
            newest.counts[part] += channel.counts[part]
        if SPANS[span] < cut:
            channel.bins[span] = -1
        if channel.age + ROUNDING >= channel.bin_due[span] or channel.bins[span] < 0:
            for place in range(BINS):
                bins[place] = bins[place + 1]
            channel.bins[span] += 1
            _learn_drift(channel, bins, span)
            for family in range(LEVEL, LEVEL + AVERAGED if channel.bins[span] >= BINS else 0):
                if OF_SPAN[family, span] >= 0:
                    _judge_span(habits, number, family, span)
            for part in range(AVERAGED):
                newest.sums[part] = newest.counts[part] = 0.0
            newest.age, newest.row, newest.time = channel.age, clock.rows, clock.time
            channel.bin_due[span] = ((channel.age + ROUNDING) // width + 1) * width
        channel.due = min(channel.due, channel.bin_due[span] - ROUNDING)
    for part in range(AVERAGED):
        channel.sums[part] = channel.counts[part] = 0.0


@inlined
def _judge_span(habits: Habits, number: int, family: int, span: int) -> None:
    channel, evidence = habits.channels[number], habits.evidence[number, IN_HAND]
    bins, part = habits.bins[number, span], family - LEVEL
    total, count, newest, filled = 0.0, 0.0, 0.0, 0
    for place in range(BINS):
        if bins[place].counts[part]:
            total, count = total + bins[place].sums[part], count + bins[place].counts[part]
            newest, filled = bins[place].sums[part] / bins[place].counts[part], filled + 1
    if family >= DAILY:
        is_enough = count * max(HOUR, channel.pace) >= FEWEST_HOURS * SPANS[span]
    elif family >= DUTY:
        is_enough = count >= FEWEST_CYCLES
    else:
        # A level is weighted by time.
        readings = count / channel.pace if family == LEVEL else count
        is_enough = readings >= 0.9 * FEWEST_READINGS and filled == BINS
    for side in range(2 if is_enough else 0):
        sign, record = 1 - 2 * side, habits.measures[number, OF_SPAN[family, span] + side]
        evidence.measure, evidence.observed = OF_SPAN[family, span] + side, sign * total / count
        evidence.length = SPANS[span]
        evidence.hold = max(HOLD * SPANS[span], 2.1 * _time_between(channel, family))
        evidence.age, first = bins[0].age, 0
        # It began with the first bin that is nearer to this mean than to the usual.
        halfway = (evidence.observed + min(record.middle, evidence.observed)) / 2
        while (
            first + 1 < BINS and sign * bins[first].sums[part] < halfway * bins[first].counts[part]
        ):
            first += 1
        evidence.row, evidence.time = bins[first].row, bins[first].time
        judge(habits, number, sign * newest)


@inner
def _time_between(channel: Record, family: int) -> float:
    """How long it is until a family has a new value. A load that cycles moves once a cycle."""
    cycles = family >= DUTY or (
        family == MOTION and channel.cycles >= 16 and channel.unevenness[1] < EVEN
    )
    return HOUR if family >= DAILY else min(HOUR, math.exp(channel.rhythm[1])) * cycles


@inner
def _learn_drift(channel: Record, bins: Record, span: int) -> None:
    last, before = bins[BINS - 1], bins[BINS - 2]
    if channel.bins[span] >= 2 and last.counts[0] and before.counts[0] and not channel.alarms:
        step = abs(last.sums[0] / last.counts[0] - before.sums[0] / before.counts[0])
        channel.drifts[span] = min(channel.drifts[span] + 1, 32)
        channel.drift[span] += (step - channel.drift[span]) / channel.drifts[span]
