"""Robust summaries of the first `count` values of a scratch array."""

import math

from bdstream.arrays import Floats
from bdstream.compiled.jit import inner
from bdstream.compiled.structs import Span

# A normal law's deviation, in medians of its absolute value.
MEDIAN_TO_DEVIATION = 1.48
# A value this many times the usual size is no part of the usual.
TRIM = 3.3
# Where between these shares of the readings move, the repeats say nothing of the noise: they are a
# panel's night, or a sensor that is polled twice. Where fewer move, that is a switch.
MOVING, OFTEN_STILL = 0.2, 0.7
# The values whose median starts the search for the usual size, and its errors that are added.
SAMPLE, ERRORS = 31, 3.0
# The search ends when a round changes the size by less than this share.
SETTLED = 0.1
GOLDEN = (math.sqrt(5) - 1) / 2


@inner
def select(values: Span[float] | Floats, count: int, rank: int) -> float:
    """The value that has `rank` others below it.

    Counting those below a candidate has no branch to guess, unlike partitioning. Each count narrows
    the range of the candidates, which come in the order of the golden ratio, so a few counts do.
    """
    low, high, size, i = -math.inf, math.inf, 1, 0
    while size < count:
        size *= 2
    for _ in range(size):
        i = (i + (int(GOLDEN * size) | 1)) & (size - 1)
        if i < count and low < values[i] < high:
            value, below, up_to = values[i], 0, 0
            for k in range(count):
                below, up_to = below + (values[k] < value), up_to + (values[k] <= value)
            if below <= rank < up_to:
                return value
            low, high = (low, value) if rank < below else (value, high)
    return math.inf if high == math.inf else -math.inf


@inner
def median(values: Span[float] | Floats, count: int) -> float:
    upper = select(values, count, count >> 1)
    return upper if count & 1 else (select(values, count, (count >> 1) - 1) + upper) / 2


@inner
def rough_median(values: Span[float], count: int) -> float:
    """The median of the medians of threes, and so on, for speed. It spoils the values."""
    while count > 4:
        third = (count + 2) // 3
        for i in range(third):
            one, two, three = values[i], values[(count - third >> 1) + i], values[count - third + i]
            values[i] = max(min(one, two), min(max(one, two), three))
        count = third
    one, two, three, four = values[0], values[count - 1], values[count - 1 >> 1], values[count >> 1]
    if count == 3:
        return max(min(one, two), min(max(one, two), three))
    return (max(min(one, two), min(three, four)) + min(max(one, two), max(three, four))) / 2


@inner
def usual_size(sizes: Span[float], count: int, least: float, spare: Span[float]) -> float:
    """The root mean square of those sizes that lie within TRIM times the result.

    It grows from the median's estimate, so that it is the size of the calm majority: a burst of
    noise must not deafen a channel for hours. Zeros may be dropped from `sizes`.
    """
    moving = 0
    for i in range(count):
        moving += sizes[i] != 0
    if MOVING * count <= moving < OFTEN_STILL * count:
        moving = 0
        for i in range(count):
            sizes[moving], moving = sizes[i], moving + (sizes[i] != 0)
        count = moving
    taken = min(count, SAMPLE)
    for i in range(taken):
        spare[i] = sizes[i * count // taken]
    size = max(
        MEDIAN_TO_DEVIATION * rough_median(spare, taken) * (1 + ERRORS / math.sqrt(count)), least
    )
    while True:
        squares, kept = 0.0, 0
        for i in range(count):
            inside = sizes[i] <= TRIM * size
            squares, kept = squares + (sizes[i] * sizes[i] if inside else 0.0), kept + inside
        previous, size = size, math.sqrt(squares / max(kept, 1))
        if not abs(size - previous) > SETTLED * previous:
            return size
