"""A track: one channel's readings in order, with no place kept for missing values.

A *row* counts the rows of the data, and a *position* counts one track's readings. A change at
position p lies between readings p - 1 and p. Kernels keep their state in record arrays, so that
each takes a few arguments, and a stream's state can be copied and stored field by field.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdstream.model.jit import inner
from bdstream.model.robust import median

Track = NDArray[Any]
Record = Any
Floats = NDArray[np.float64]

LEVEL, SPREAD, SLOPE = 0, 1, 2
KINDS = {"level": LEVEL, "spread": SPREAD, "slope": SLOPE}

# A run of fewer readings than this is a spike, not a segment.
SHORTEST = 4
NO_CHANGE = -(2**31)
UNKNOWN = -2
# Squares of larger values would overflow.
HUGE = 1e100


def record_type(*fields: tuple[Any, ...]) -> np.dtype[Any]:
    """A dtype whose fields read as attributes, compiled or not."""
    return np.dtype((np.record, np.dtype(list(fields), align=True)))


READING = record_type(
    ("value", "f8"),
    ("clean", "f8"),  # the value, or the median around it if it is a spike
    ("total", "f8"),  # the sum of clean values before this one, less the track's first each time
    ("time", "f8"),
    ("row", "i8"),
    ("excess", "f8"),  # U less its mean, were the segment split here; for a slope, see `bends`
    ("order", "i4"),  # positions, sorted by value within each segment
    ("start", "i4"),  # the segment that holds this reading
    ("stop", "i4"),
    ("evidence", "f4"),  # log B for a change here; NaN until it is asked for
    ("mass", "f4"),  # the posterior mass of a change here, summed over sweeps
    ("candidate", "i4"),  # if a segment starts here: its likeliest new change, -1, or UNKNOWN
    ("lead", "i4"),  # if a segment starts here, this row less its column's row; else NO_CHANGE
    ("owner", "i4"),  # the confirmed event that the change here belongs to, or 0
    # What the last greedy sweep made of the change here.
    ("probability", "f4"),  # that its column holds a change
    ("share", "f4"),  # that this channel takes part, if so
    ("early", "i4"),  # the interval for its place, in rows from this one
    ("late", "i4"),
    ("rests", "i4"),  # in a stream: the age, in rows, up to which it is not drawn again
    ("hint", "u1"),  # a bit for each width at which the contrast peaks here
    ("held", "u1"),  # a copy of the last value, not a fresh reading
    ("frozen", "u1"),  # the change here is no longer sampled
    ("jump", "u1"),  # the change here ends a slope's line, but does not bend it
    ("sure", "u1"),  # the last draw left no doubt of the change here, nor of its channels
    ("waited", "u1"),  # sweeps since that draw
    ("pending", "u1"),  # the present sweep has yet to draw the change here
)


@inner
def position(track: Track, count: int, row: int) -> int:
    """How many readings come before `row`."""
    if count == 0 or row > track[count - 1].row:
        return count
    guess = count - 1 - (track[count - 1].row - row)
    if guess >= 0 and track[guess].row == row:
        return guess
    low, high = 0, count - 1
    while low < high:
        middle = (low + high) // 2
        if track[middle].row < row:
            low = middle + 1
        else:
            high = middle
    return low


@inner
def elapsed(track: Track, first: int, last: int) -> float:
    """The time between two readings, or the rows between them where times do not tell."""
    seconds = track[last].time - track[first].time
    return seconds if seconds > 0 else float(track[last].row - track[first].row)


@inner
def despike(
    track: Track, state: Record, first: int, stop: int, limit: float, scratch: Floats
) -> None:
    """Fill in `clean` and `total` from `first` to `stop`.

    A spike lies further than `limit` from the median of the seven readings around it. Steps, and
    pulses of SHORTEST readings, pass unchanged.
    """
    size = min(2 * SHORTEST - 1, state.count)
    for p in range(first, stop):
        left, lead = max(0, min(p - SHORTEST + 1, state.count - size)), 0.0
        if state.kind == SLOPE and p != left + size // 2 and state.count >= 3 * size:
            lead = _end_slope(track, left, size, scratch) * (p - left - size // 2)
        value, above, below = track[p].value, 0, 0
        for q in range(left, left + size):
            above += track[q].value > value - lead + limit
            below += track[q].value < value - lead - limit
        if max(above, below) >= SHORTEST:
            value = median_of(track, left, size, scratch) + lead
        origin = track[0].clean if p else value
        if limit > 1e-100 + 1e-6 * abs(origin):
            # A run of an error code such as 2**64 would leave no digits in the sums after it.
            value = max(origin - 1e9 * limit, min(origin + 1e9 * limit, value))
        track[p].clean = value
        track[p + 1].total = track[p].total + (value - track[0].clean)


@inner
def _end_slope(track: Track, first: int, size: int, scratch: Floats) -> float:
    """The slope at a track's end, so that the end of a ramp is no spike. A step gives none."""
    inward = size if first == 0 else -size
    middle = median_of(track, first + inward, size, scratch)
    outer = middle - median_of(track, first, size, scratch)
    deeper = median_of(track, first + 2 * inward, size, scratch) - middle
    return (outer if abs(outer) < abs(deeper) else deeper) / inward


@inner
def median_of(track: Track, first: int, size: int, scratch: Floats) -> float:
    """The median of `size` values from `first` on."""
    for q in range(size):
        scratch[q] = track[first + q].value
    return median(scratch, size)


@inner
def rise(track: Track, p: int, width: int) -> float:
    """The mean of the `width` readings from p, less the mean of the `width` before."""
    return (track[p + width].total - 2 * track[p].total + track[p - width].total) / width


@inner
def contrast(track: Track, p: int, width: int, kind: int) -> float:
    """How the `width` readings after p differ from those before: in level, or in slope."""
    if kind == SLOPE:
        half = width // 2
        return rise(track, p + half, half) - rise(track, p - half, half)
    return rise(track, p, width)
