"""A stream's time: the rows' own, the seconds that have passed, and the local calendar."""

import math

from bdstream.compiled.jit import inner
from bdstream.compiled.structs import Struct, struct

HOUR = 3600.0
DAY = 24 * HOUR
WEEK = 7 * DAY
MONTH = 30 * DAY
# Rows without times count as this many seconds apart.
UNTIMED_STEP = 60.0
# A holiday may explain a state that usually lasts this long.
HOLIDAY_LENGTH = 6 * HOUR


@struct
class Moment(Struct):
    """A reading's place. Its channel's age is the time for which that has been heard."""

    row: int
    time: float  # NaN in a stream without times
    age: float


@struct
class Clock(Struct):
    rows: int
    seconds: float  # since the first row; it never goes back
    time: float  # of the newest row, or NaN
    step: float  # the last positive time between two rows
    behind: float  # how far `time` is behind that of another device's row
    advanced: float  # what has been added to `seconds` while it was
    run: float  # how far `time` has come since it last went back
    # These two hold for the times from `valid_from` to `valid_until`.
    offset: float  # local time less UTC
    is_holiday: bool
    valid_from: float
    valid_until: float
    last_holiday: float  # the time of the last row on a public holiday


@inner
def local_hour(clock: Clock, time: float) -> int:
    """Counted from 1970."""
    return int((time + clock.offset) // HOUR)


@inner
def is_holiday_since(clock: Clock, start: Moment, usual_length: float) -> bool:
    """Whether a holiday may explain that a state has lasted since then."""
    return usual_length >= HOLIDAY_LENGTH and start.time <= clock.last_holiday


@inner
def is_behind(clock: Clock, time: float) -> bool:
    """Whether a row may cover time that another device's rows have covered."""
    return time < clock.time or (time > clock.time and clock.behind + clock.advanced > 0)


@inner
def advance(clock: Clock, time: float, step: float) -> None:
    if math.isnan(step):
        step = clock.step
    if step > 0:
        clock.step = step
    clock.seconds += step
    clock.time = time
    if clock.is_holiday:
        clock.last_holiday = time


@inner
def new_part_of_step(clock: Clock, time: float, pause: float) -> float:
    """How much of the step to a row is new time, where devices have clocks of their own.

    `pause` is the time since the same device's last row.
    """
    step = time - clock.time
    if step < 0:
        clock.behind -= step
        clock.run = 0.0
        if pause < 0:
            # No other device is ahead: this one's clock has been set back.
            clock.behind = clock.advanced = 0.0
        return 0.0
    retraced = min(step, clock.behind)
    # A step that is longer than the device's own pause leads from one clock to another.
    if step <= min(clock.behind, pause):
        clock.run += step
    early = max(0.0, clock.run - clock.advanced)
    counted = min(step - retraced, clock.advanced)
    clock.behind -= retraced
    clock.advanced += early - counted
    if clock.behind == 0:
        clock.run = 0.0
        if clock.advanced > HOUR:
            # With this much counted, the device that was ahead has gone.
            clock.advanced = 0.0
    return early + step - retraced - counted
