"""The loop over a stream's rows, compiled: Python hears only of concerns."""

import math

from bdstream.arrays import Floats
from bdstream.compiled.jit import inlined, inner, kernel
from bdstream.incidents.habits.calendar import end_hour, set_band
from bdstream.incidents.habits.concerns import SPOILS, decide
from bdstream.incidents.habits.cycles import follow_cycles, learn_centre
from bdstream.incidents.habits.measures import DAY, HIGH, HOUR, LEVEL, LOW, MOTION, REPEAT
from bdstream.incidents.habits.relations import follow_partners, glimpse, learn_lines
from bdstream.incidents.habits.spans import add, fill_bins
from bdstream.incidents.habits.state import STRONGEST, Habits, Record
from bdstream.incidents.habits.stays import (
    QUIET_READINGS,
    follow_repeats,
    follow_stays,
    record_stays,
)
from bdstream.incidents.habits.usual import LONGEST_BLOCK, MONTH, add_block, fit, forget

# The bar at which one ordinary channel raises about USUAL_BUDGET incidents a month.
BAR, USUAL_BUDGET = 2.0, 3.0
# The powers by which it falls with the budget, and rises with the channels.
BUDGET_POWER, CHANNEL_POWER = 0.65, 0.15
# Past this many messages beyond the budget, each raises the bar by that share, and by more in a
# wide stream. The rise is bounded, so that no real fault is held back.
GRACE, STRICTNESS, MOST_STRICT = 2.0, 0.087, 2.0
# Messages count as beyond the budget only past this many times its rate: some are real faults.
LEEWAY = 1.5
# A pause this many times as long as any lately is a gap. A long one is forgotten within that many
# of its lengths. The pace is the mean of many pauses, since readings may come in bursts.
GAP, LULLS, PAUSES = 4.0, 32, 256
GAPS_KEPT = 15 * DAY
# The mean step is that of this many. Outside the range, a step counts as that many of it at most.
STEPS, FREE_STEPS = 2000, 3.0
# Values are kept in 32 bits.
HUGE = 1e30


@kernel
def scan(habits: Habits, rows: Floats, times: Floats, done: int, stop: int, bands: Floats) -> int:
    """Take the rows from `done` to `stop`, and return how many are done.

    It returns early after a row with news, and before one for which the clock lacks the offset.
    `bands`, unless it is empty, gets what was usual at each row: (rows, channels, 3).
    """
    clock, channels = habits.clock[0], habits.channels
    clock.news = False
    while done < stop and not clock.news:
        time = times[done]
        if not (math.isnan(time) or clock.offset_from <= time < clock.offset_until):
            break
        step = time - clock.time
        if step < 0 or (step > 0 and clock.behind + clock.advanced > 0):
            step = _new_part(habits, rows[done], time)
        _tick(clock, time, clock.step if math.isnan(step) else step, len(channels))
        for number in range(len(channels)):
            if channels[number].watched and math.isfinite(rows[done, number]):
                _take(habits, number, rows[done, number])
        for number in range(len(channels)):
            channel = channels[number]
            if channel.watched and math.isfinite(rows[done, number]):
                follow_partners(habits, number)
                decide(habits, number)
            for side in range(2 if len(bands) else 0):
                bands[done, number, side] = channel.origin + channel.band[side]
            if len(bands):
                bands[done, number, 2] = channel.origin + (channel.band[0] + channel.band[1]) / 2
        if len(channels) > 1:
            glimpse(habits)
        done, clock.rows = done + 1, clock.rows + 1
    return done


@inner
def _new_part(habits: Habits, row: Floats, time: float) -> float:
    """How much of a step is new time, where devices with clocks of their own cover the same."""
    clock, pause = habits.clock[0], math.inf
    for number in range(len(row)):
        if math.isfinite(row[number]):
            pause = min(pause, time - habits.channels[number].time)
    step = time - clock.time
    if step < 0:
        clock.behind, clock.run = clock.behind - step, 0.0
        if pause < 0:  # No other device is ahead: its own clock has been set back.
            clock.behind = clock.advanced = 0.0
        return 0.0
    retraced = min(step, clock.behind)
    # A step that is longer than the device's own pause leads from one clock to another.
    clock.run += step if step <= min(clock.behind, pause) else 0.0
    early, counted = max(0.0, clock.run - clock.advanced), min(step - retraced, clock.advanced)
    clock.behind, clock.advanced = clock.behind - retraced, clock.advanced + early - counted
    if clock.behind == 0:
        # With this much counted, the device that was ahead has gone.
        clock.run, clock.advanced = 0.0, 0.0 if clock.advanced > HOUR else clock.advanced
    return early + step - retraced - counted


@inner
def _tick(clock: Record, time: float, step: float, channels: int) -> None:
    clock.step = step if step > 0 else clock.step
    clock.seconds, clock.time = clock.seconds + step, time
    if clock.debt > 0 or clock.bar == 0:
        clock.debt = max(0.0, clock.debt - LEEWAY * clock.budget * step / MONTH)
        clock.bar = BAR * (USUAL_BUDGET / clock.budget) ** BUDGET_POWER * channels**CHANNEL_POWER
        strictness = STRICTNESS * (1 + math.log(channels) / 2) * max(0.0, clock.debt - GRACE)
        clock.bar *= math.exp(min(strictness, math.log(MOST_STRICT * math.sqrt(channels))))


@inlined
def _take(habits: Habits, number: int, reading: float) -> None:
    channel, clock = habits.channels[number], habits.clock[0]
    if channel.readings == 0:
        channel.origin = reading
    value, before = max(-HUGE, min(HUGE, reading - channel.origin)), channel.age
    cut = _age(habits, number)
    habits.evidence[number, STRONGEST].score = 0.0
    is_timed = not math.isnan(clock.time)
    hour = int((clock.time + clock.offset) // HOUR) if is_timed else channel.hour
    if hour != channel.hour:
        end_hour(habits, number, hour)
        set_band(habits, number, True)
        channel.due = 0.0
    if channel.age >= channel.due or cut:
        fill_bins(habits, number, cut)

    step, tamed = abs(value - channel.value), _tame(channel, value)
    # Beyond its range a channel still moves, but a leap there or back is not noise.
    motion = max(abs(tamed - _tame(channel, channel.value)), min(step, FREE_STEPS * channel.noise))
    if channel.alarms and channel.odd - channel.began > QUIET_READINGS * channel.pace:
        # It is no spike, and may come to be accepted.
        channel.untamed, tamed = channel.untamed or tamed != value, value
    follow_repeats(habits, number, step > 0 or channel.readings == 0, cut)
    follow_stays(habits, number, HIGH, value, cut)
    follow_stays(habits, number, LOW, -value, cut)
    follow_cycles(channel, tamed, cut)
    add(channel, LEVEL, tamed, channel.age - before + 0.1 * channel.pace)
    add(channel, MOTION, 0.0 if cut else motion, 1.0)
    channel.hour_sum, channel.hour_count = channel.hour_sum + tamed, channel.hour_count + 1
    channel.hour_range[HIGH] = max(channel.hour_range[HIGH], tamed)
    channel.hour_range[LOW] = max(channel.hour_range[LOW], -tamed)
    channel.value, channel.tamed, channel.time = value, tamed, clock.time
    channel.leap = max(channel.leap, step)
    channel.readings, channel.block_readings = channel.readings + 1, channel.block_readings + 1
    if channel.alarms:
        return

    channel.noise += (motion - channel.noise) / min(channel.readings, STEPS)
    channel.jolt += (motion * motion - channel.jolt) / min(channel.readings, STEPS)
    if 0 < step < 0.99 * channel.quantum:
        channel.quantum, channel.quanta = step, 0
    channel.quanta += 0 < step < 1.01 * channel.quantum
    is_long = channel.age - channel.edges[channel.blocks] >= LONGEST_BLOCK
    if is_long or channel.block_readings >= channel.block_size:
        record_stays(habits, number)
        add_block(habits, number)
        learn_centre(habits, number)
        learn_lines(channel, True)
        fit(habits, number)
        set_band(habits, number, is_timed)


@inner
def _tame(channel: Record, value: float) -> float:
    return max(channel.lowest, min(channel.highest, value))


@inlined
def _age(habits: Habits, number: int) -> float:
    """Let the channel's time pass. After a gap, returns the length of what that has spoilt."""
    channel, seconds, cut = habits.channels[number], habits.clock[0].seconds, 0.0
    pause, channel.heard = seconds - channel.heard, seconds
    if channel.readings == 0:
        return cut
    if channel.readings > 8 and pause > GAP * channel.lull > 0:
        _keep_gap(channel, habits.clock[0].time - pause, pause)
        # A fault is not taken to have ended in a gap.
        cut, pause = 0.0 if channel.alarms else SPOILS * pause, GAP * channel.lull
    if pause > 0:
        channel.lull = max(pause, channel.lull - pause / LULLS)
    channel.pace += (pause - channel.pace) / min(channel.readings, PAUSES)
    channel.age += pause
    if not channel.learned_pace / 3 <= channel.pace <= 3 * channel.learned_pace:
        # Both are counted by the reading, and mean something else at another pace.
        channel.learned_pace = channel.pace
        forget(habits, number, REPEAT, REPEAT)
        forget(habits, number, MOTION, MOTION)
    return cut


@inner
def _keep_gap(channel: Record, start: float, length: float) -> None:
    """In place of one that is old, or else of the shortest."""
    gaps, least = channel.gaps, 0
    for place in range(len(gaps)):
        if not start - gaps[place, 0] < GAPS_KEPT:
            gaps[place, 1] = 0.0
        least = place if gaps[place, 1] < gaps[least, 1] else least
    if length > gaps[least, 1]:
        gaps[least, 0], gaps[least, 1] = start, length
