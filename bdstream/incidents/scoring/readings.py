"""A channel's newest reading, its pace, its gaps, and the step of its meter."""

from typing import Annotated

from bdstream.compiled.jit import inner
from bdstream.compiled.structs import Span, Struct, struct
from bdstream.incidents.scoring.clock import DAY, Clock, Moment

# A pause this many times as long as any lately is a gap, once there have been that many readings.
GAP = 4.0
FEWEST_READINGS = 8
# A long pause is forgotten within this many of its lengths.
LULLS = 32
# The pace is the mean of this many pauses, since readings may come in bursts.
PAUSES = 256
# Readings have a period once FEWEST_READINGS pauses running differ by less than this share.
EVEN = 0.1
GAPS = 10
GAPS_KEPT = 15 * DAY
# The smallest step is the meter's own once it has been seen this often.
QUANTA = 8
# Summaries are kept in 32 bits.
LARGEST = 1e30


@struct
class Gap(Struct):
    start: float
    length: float


@struct
class Readings(Struct):
    count: int
    value: float
    previous: float
    now: Moment
    heard: float  # the stream's seconds at the newest reading
    pace: float  # the mean pause
    lull: float  # the longest pause lately
    is_after_gap: bool
    pause: float  # the last
    even_pauses: int  # running, that were like the one before
    period: float  # or 0, if they come unevenly or in bursts
    is_unbroken: bool  # no gap lies before the newest, not even one that comes every night
    gaps: Annotated[Span[Gap], GAPS]  # the longest of the last weeks
    smallest_step: float
    smallest_steps: int  # how often it was seen
    quantum: float  # the meter's step, or 0


@inner
def take(readings: Readings, clock: Clock, value: float) -> None:
    readings.previous = readings.value
    readings.value = max(-LARGEST, min(LARGEST, value))
    readings.is_after_gap = readings.count == 0
    if readings.count > 0:
        _pass_time(readings, clock)
        _learn_quantum(readings, abs(readings.value - readings.previous))
    readings.count += 1
    readings.heard = clock.seconds
    readings.now.row = clock.rows
    readings.now.time = clock.time


@inner
def lasted(readings: Readings, start: Moment) -> float:
    """The seconds from a reading to the newest, each of which stands for one usual pause."""
    return readings.now.age - start.age + (readings.period or readings.pace)


@inner
def _pass_time(readings: Readings, clock: Clock) -> None:
    pause = clock.seconds - readings.heard
    _learn_period(readings, pause)
    if readings.count > FEWEST_READINGS and pause > GAP * readings.lull > 0:
        _keep_gap(readings, clock.time - pause, pause)
        readings.is_after_gap = True
        pause = GAP * readings.lull
    readings.is_unbroken = not (readings.is_after_gap or pause > GAP * readings.period > 0)
    if pause > 0:
        readings.lull = max(pause, readings.lull - pause / LULLS)
    readings.pace += (pause - readings.pace) / min(readings.count, PAUSES)
    readings.now.age += pause


@inner
def _learn_period(readings: Readings, pause: float) -> None:
    is_even = abs(pause - readings.pause) < EVEN * pause
    readings.even_pauses = readings.even_pauses + 1 if is_even else 0
    readings.pause = pause
    if readings.even_pauses >= FEWEST_READINGS:
        readings.period = pause
    if not readings.pace / GAP < readings.period < GAP * pause:
        readings.period = 0.0


@inner
def _keep_gap(readings: Readings, start: float, length: float) -> None:
    """In place of one that is old, or else of the shortest."""
    shortest = readings.gaps[0]
    for place in range(GAPS):
        gap = readings.gaps[place]
        if not start - gap.start < GAPS_KEPT:
            gap.length = 0.0
        if gap.length < shortest.length:
            shortest = gap
    if length > shortest.length:
        shortest.start = start
        shortest.length = length


@inner
def _learn_quantum(readings: Readings, step: float) -> None:
    if step == 0:
        return
    if readings.smallest_steps == 0 or step < 0.99 * readings.smallest_step:
        readings.smallest_step = step
        readings.smallest_steps = 0
        readings.quantum = 0.0
    if step < 1.01 * readings.smallest_step:
        readings.smallest_steps += 1
    if readings.smallest_steps >= QUANTA:
        readings.quantum = readings.smallest_step
