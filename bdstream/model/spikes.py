"""The running totals of a track, from which spikes are left out."""

import math

from bdstream.compiled.jit import inner
from bdstream.model.track import HUGE, SHORTEST, SLOPE, Track, median_of, move

# In jitters: how far a reading must lie from the median of those around it to be a spike.
SPIKE = 2.5
# That median is of the most readings among which a pulse of SHORTEST is a majority.
AROUND = 2 * SHORTEST - 1
# The difference of two moves has this many times the room, being noisier than one reading.
IN_LINE = 2.0
# A run of an error code such as 2**64 would leave no digits in the totals after it. So no reading
# counts as more than this many limits from the origin, unless the limit is next to nothing.
FARTHEST, NOTHING = 1e9, 1e-6


@inner
def despike(track: Track, first: int, stop: int, jitter: float) -> None:
    """Fill in the totals after the readings from `first` to `stop`."""
    readings, limit, size = track.readings, SPIKE * jitter, min(AROUND, track.count)
    for p in range(first, stop):
        left = max(0, min(p - SHORTEST + 1, track.count - size))
        value, above, below = readings[p].value, 0, 0
        for q in range(left, left + size):
            above += readings[q].value > value + limit
            below += readings[q].value < value - limit
        if max(above, below) >= SHORTEST and not (
            track.kind == SLOPE and _is_in_line(track, p, limit)
        ):
            value = median_of(track, left, size)
        if p == 0:
            track.origin, readings[0].total = value, 0.0
        value -= track.origin
        if limit > NOTHING * abs(track.origin) + 1 / HUGE:
            value = max(-FARTHEST * limit, min(FARTHEST * limit, value))
        readings[p + 1].total = readings[p].total + value


@inner
def _is_in_line(track: Track, p: int, limit: float) -> bool:
    """Whether a reading goes on from the two on one side, as a ramp's end or a peak does."""
    before = move(track, p) - move(track, p - 1) if p > 1 else math.inf
    after = move(track, p + 2) - move(track, p + 1) if p + 2 < track.count else math.inf
    return min(abs(before), abs(after)) <= IN_LINE * limit
