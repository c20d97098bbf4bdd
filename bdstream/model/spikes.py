"""The running totals of a track, from which spikes are left out."""

from bdstream.compiled.jit import inner
from bdstream.model.track import SHORTEST, SLOPE, Track, median_of

# In jitters: how far a reading must lie from the median of those around it to be a spike.
SPIKE = 2.5
# That median is of the most readings among which a pulse of SHORTEST is a majority.
AROUND = 2 * SHORTEST - 1
# A run of an error code such as 2**64 would leave no digits in the totals after it. So no reading
# counts as more than this many limits from the origin, unless the limit is next to nothing.
FARTHEST, NOTHING = 1e9, 1e-6


@inner
def despike(track: Track, first: int, stop: int, jitter: float) -> None:
    """Fill in the totals after the readings from `first` to `stop`."""
    readings, limit, size = track.readings, SPIKE * jitter, min(AROUND, track.count)
    for p in range(first, stop):
        left, lead = max(0, min(p - SHORTEST + 1, track.count - size)), 0.0
        if track.kind == SLOPE and p != left + SHORTEST - 1 and track.count >= 3 * size:
            lead = _end_slope(track, left) * (p - left - SHORTEST + 1)
        value, above, below = readings[p].value, 0, 0
        for q in range(left, left + size):
            above += readings[q].value > value - lead + limit
            below += readings[q].value < value - lead - limit
        if max(above, below) >= SHORTEST:
            value = median_of(track, left, size) + lead
        if p == 0:
            track.origin, readings[0].total = value, 0.0
        value -= track.origin
        if limit > NOTHING * abs(track.origin):
            value = max(-FARTHEST * limit, min(FARTHEST * limit, value))
        readings[p + 1].total = readings[p].total + value


@inner
def _end_slope(track: Track, first: int) -> float:
    """The slope at a track's end, so that the end of a ramp is no spike. A step gives none."""
    inward = AROUND if first == 0 else -AROUND
    middle = median_of(track, first + inward, AROUND)
    outer = middle - median_of(track, first, AROUND)
    deeper = median_of(track, first + 2 * inward, AROUND) - middle
    return (outer if abs(outer) < abs(deeper) else deeper) / inward
