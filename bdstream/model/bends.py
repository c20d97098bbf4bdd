"""The segment-wide test for a channel whose slope is watched: does its straight line bend at p?

It is least squares on readings that are clean of spikes, since ranks cannot tell one rising slope
from another. As with ranks, the statistic at every split is a running sum, kept in `excess`. A jump
also ends a line, but it is no change of slope: it is sampled, and then not reported.
"""

from bdstream.model.jit import inner
from bdstream.model.track import SHORTEST, Record, Track

# In squared z-scores: by how much a bend must fit better than a jump.
MARGIN = 4.0
# The widest contrast, as a level, that a turn leaves mostly unspoilt.
UNSPOILT = 5


@inner
def sum_residuals(track: Track, start: int, stop: int) -> None:
    """Fit a line, and leave the running sum of the running sum of its residuals."""
    count, origin, middle, mean = stop - start, track[start].clean, 0.0, 0.0
    for p in range(start, stop):
        middle += (track[p].row - track[start].row) / count
        mean += (track[p].clean - origin) / count
    products = squares = once = twice = 0.0
    for p in range(start, stop):
        offset = track[p].row - track[start].row - middle
        products += offset * (track[p].clean - origin - mean)
        squares += offset * offset
    slope = products / squares if count > 1 else 0.0
    for p in range(start, stop):
        track[p].excess = twice
        offset = track[p].row - track[start].row - middle
        once += track[p].clean - origin - mean - slope * offset
        twice += once


@inner
def gains(track: Track, p: int) -> tuple[float, float]:
    """By how much a bend at p lowers its segment's sum of squares, and by how much a jump does."""
    reading = track[p]
    whole = float(reading.stop - reading.start)
    sizes = (p - reading.start) * (reading.stop - p) / whole
    once = reading.excess - track[p - 1].excess
    # A bend at p leaves p - 1 on the old line.
    arms = (p - reading.start - 0.5) * (reading.stop - p + 0.5) / whole
    bend = track[p - 1].excess ** 2 / (arms**3 / 3)
    return bend, once * once / (sizes * (1 - 3 * sizes / whole))


@inner
def squared_z(track: Track, p: int, noise: Record) -> float:
    """The squared z-score of a bend or a jump at p, whichever fits better."""
    bend, jump = gains(track, p)
    variance = long_run_variance(noise, UNSPOILT)
    return max(bend / variance - MARGIN, jump / variance)


@inner
def is_jump(track: Track, p: int, noise: Record) -> bool:
    """Whether a change at p does not, or not yet, show a new slope."""
    bend, jump = gains(track, p)
    short = min(p - track[p].start, track[p].stop - p) < 2 * SHORTEST
    return short or bend - jump < MARGIN * long_run_variance(noise, UNSPOILT)


@inner
def long_run_variance(noise: Record, widest: int) -> float:
    """The variance of white noise whose contrasts, up to a level, are as large as the channel's."""
    variance = 0.0
    for level in range(1, widest + 1):
        variance = max(variance, noise.variance[level] * (1 << level) / 8)
    return variance


@inner
def likeliest_bend(track: Track, first: int, stop: int, noise: Record) -> int:
    """The position from `first` to `stop`, all in one segment, with the largest z-score."""
    best, most = first, 0.0
    for p in range(first, stop):
        square = squared_z(track, p, noise)
        if square > most:
            best, most = p, square
    return best
