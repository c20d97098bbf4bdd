"""A channel's rhythm: its spells above and below its own mean, as a thermostat makes them."""

import math

from bdstream.compiled.jit import inner
from bdstream.incidents.habits.measures import DUTY, PERIOD
from bdstream.incidents.habits.spans import add
from bdstream.incidents.habits.state import Habits, Record
from bdstream.incidents.habits.usual import EVEN, SHORTEST_CYCLE, forget

# A spell ends once the value has crossed the mean by this share of its mean distance from it.
HYSTERESIS = 0.34
# One cycle counts as at most this far from the usual, in logs, so that a defrost is no rhythm.
FURTHEST = 1.0
# In an even rhythm, a cycle this much longer than usual is a pause, which is for stays to judge.
PAUSE = 1.6
# The usual rhythm is that of about this many cycles, and the present one of that many.
USUAL_CYCLES, PRESENT_CYCLES = 64, 2
# The weight that the mean's past keeps at each block.
CENTRE_MEMORY = 0.8
# A load is switched if its mean squared step is this many times the square of its mean step.
ABRUPT = 8.0


@inner
def follow_cycles(channel: Record, value: float, cut: float) -> None:
    channel.centre_sums[0] += 1
    channel.centre_sums[1] += value
    channel.centre_sums[2] += abs(value - channel.centre)
    if channel.age - channel.switched < cut:
        channel.switched = math.nan
    if (value - channel.switch_level) * (1 - 2 * channel.is_on) <= channel.switch_margin:
        return
    spell = channel.age - channel.switched
    channel.spells[channel.is_on] = spell
    if spell > 0:
        lately = channel.lately[channel.is_on]
        channel.lately[channel.is_on] += (math.log(spell) - lately) / PRESENT_CYCLES
        if channel.is_on and channel.spells[0] > 0:
            _count_cycle(channel, channel.spells[0], spell)
    channel.is_on, channel.switched = 1 - channel.is_on, channel.age


@inner
def is_starting(channel: Record, age: float) -> bool:
    """Whether a load that is switched went on at this age. A motor's inrush has no usual height."""
    is_switched = channel.jolt > ABRUPT * channel.noise**2
    has_runs = math.exp(channel.lately[1]) >= SHORTEST_CYCLE * channel.pace
    return (
        is_switched and has_runs and (not channel.is_on or age <= channel.switched + channel.pace)
    )


@inner
def _count_cycle(channel: Record, off: float, on: float) -> None:
    is_known = channel.cycles >= 8
    if is_known and channel.unevenness[1] < EVEN and math.log(on + off) > channel.rhythm[1] + PAUSE:
        return
    if not channel.alarms:
        channel.cycles = min(channel.cycles + 1, USUAL_CYCLES)
    for part in range(2):
        distance = math.log(on + off if part else on / off) - channel.rhythm[part]
        distance = max(-FURTHEST, min(FURTHEST, distance)) if is_known else distance
        add(channel, DUTY + part, channel.rhythm[part] + distance, 1.0)
        if not channel.alarms:
            channel.rhythm[part] += distance / channel.cycles
            uneven = abs(distance) * (channel.cycles > 1)
            channel.unevenness[part] += (uneven - channel.unevenness[part]) / channel.cycles


@inner
def learn_centre(habits: Habits, number: int) -> None:
    """At a block's end. Spells at another level are not comparable, so that level moves seldom."""
    channel = habits.channels[number]
    count, total, distance = channel.centre_sums[0], channel.centre_sums[1], channel.centre_sums[2]
    if count == 0:
        return
    channel.centre_weight = CENTRE_MEMORY * channel.centre_weight + count
    channel.centre += (total - channel.centre * count) / channel.centre_weight
    channel.spread += (distance - channel.spread * count) / channel.centre_weight
    drop_centre(channel)
    spread = channel.switch_margin / HYSTERESIS
    has_moved = abs(channel.centre - channel.switch_level) > spread / 2
    if has_moved or not spread / 2 < channel.spread < 2 * spread:
        channel.switch_level, channel.switch_margin = channel.centre, HYSTERESIS * channel.spread
        channel.switched, channel.cycles = math.nan, 0
        forget(habits, number, DUTY, PERIOD)


@inner
def drop_centre(channel: Record) -> None:
    for part in range(3):
        channel.centre_sums[part] = 0.0
