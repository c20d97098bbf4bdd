"""Channels whose levels follow each other, and what their partners leave unexplained.

Each channel has up to two partners. With both, only what it misses of each counts, so that the one
that has failed is told from the two that have not.
"""

import math

from bdstream.compiled.jit import inlined, inner
from bdstream.incidents.habits.measures import HOUR, RELATION
from bdstream.incidents.habits.spans import add
from bdstream.incidents.habits.state import GLIMPSES, PARTNERS, Habits, Record
from bdstream.incidents.habits.usual import forget

# Partners' moves from glimpse to glimpse correlate by this much. A new one must beat it by that.
CORRELATION, LOYALTY = 0.85, 0.1
# Glimpses grow rarer up to this pause, which no daily routine divides.
LONGEST_PAUSE = 2.618 * HOUR
# In each round a channel is tried with this many others, so the cost is linear in the channels.
CANDIDATES = 128
# A line needs this many readings, and keeps that much of its past at each block.
FEWEST_READINGS, MEMORY = 64, 0.85


@inlined
def follow_partners(habits: Habits, number: int) -> None:
    channel, missed = habits.channels[number], math.nan
    for place in range(PARTNERS):
        if channel.partners[place] < 0:
            continue
        other = habits.channels[channel.partners[place]]
        is_stale = habits.clock[0].seconds - other.heard > 2 * other.pace
        if is_stale or (other.alarms and not channel.alarms):
            continue
        x, y, moments = other.tamed, channel.tamed, channel.new_moments[place]
        for part, term in enumerate((1.0, x, y, x * x, y * y, x * y)):
            moments[part] += term
        miss = y - channel.lines[place, 0] - channel.lines[place, 1] * x
        if miss * missed <= 0:
            missed = 0.0
        elif not math.isnan(miss) and not abs(missed) < abs(miss):
            missed = miss
    if not math.isnan(missed):
        add(channel, RELATION, missed, 1.0)


@inner
def learn_lines(channel: Record, keep: bool) -> None:
    """At a block's end, or without `keep` at a concern's: fit a line to each partner."""
    for place in range(PARTNERS):
        moments = channel.moments[place]
        for part in range(6):
            if keep:
                moments[part] = MEMORY * moments[part] + channel.new_moments[place, part]
            channel.new_moments[place, part] = 0.0
        count, x, y = moments[0], moments[1], moments[2]
        if count >= FEWEST_READINGS and moments[3] > x * x / count:
            slope = (moments[5] - x * y / count) / (moments[3] - x * x / count)
            channel.lines[place, 0], channel.lines[place, 1] = (y - slope * x) / count, slope


@inlined
def glimpse(habits: Habits) -> None:
    """Now and then note every channel's value, and after a round of that choose partners."""
    clock = habits.clock[0]
    is_due = clock.rows - clock.glimpse_row >= clock.glimpse_rows
    if not is_due and clock.seconds - clock.glimpse_seconds < LONGEST_PAUSE:
        return
    for channel in habits.channels:
        channel.glimpses[clock.glimpses] = channel.tamed
    clock.glimpses = (clock.glimpses + 1) % GLIMPSES
    clock.glimpse_row, clock.glimpse_seconds = clock.rows, clock.seconds
    if clock.glimpses == 0:
        for number in range(len(habits.channels)):
            if not habits.channels[number].alarms:
                _choose_partners(habits, number)
        clock.glimpse_rows, clock.rounds = min(2 * clock.glimpse_rows, 1 << 40), clock.rounds + 1


@inner
def _choose_partners(habits: Habits, number: int) -> None:
    channels, channel = habits.channels, habits.channels[number]
    count, tried = len(channels), min(len(channels), CANDIDATES)
    for place in range(PARTNERS):
        best, strongest = -1, CORRELATION
        if channel.partners[place] >= 0:
            strongest = max(
                strongest, _correlation(channel, channels[channel.partners[place]]) + LOYALTY
            )
        # Its neighbours first, which are most often alike, and then the rest in turn.
        first = number - tried // 2 + habits.clock[0].rounds * tried
        for step in range(tried):
            other = (first + step) % count
            if other != number and other != channel.partners[0] and other != channel.partners[1]:
                strength = _correlation(channel, channels[other])
                if strength > strongest:
                    best, strongest = other, strength
        if best >= 0:
            channel.partners[place], channel.lines[place, 0] = best, math.nan
            for part in range(6):
                channel.moments[place, part] = channel.new_moments[place, part] = 0.0
            forget(habits, number, RELATION, RELATION)


@inner
def _correlation(one: Record, other: Record) -> float:
    """Of their moves, since the levels of any two that wander correlate by chance."""
    xx = yy = xy = 0.0
    for place in range(1, GLIMPSES):
        x = float(one.glimpses[place]) - float(one.glimpses[place - 1])
        y = float(other.glimpses[place]) - float(other.glimpses[place - 1])
        xx, yy, xy = xx + x * x, yy + y * y, xy + x * y
    return abs(xy) / math.sqrt(xx * yy) if xx * yy > 0 else 0.0
