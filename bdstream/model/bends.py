"""The segment-wide test for a channel whose slope is watched: does its straight line bend at p?

It is least squares on readings without spikes, since ranks cannot tell one rising slope from
another. As with ranks, the statistic at every split is a running sum, kept in `excess`. A jump also
ends a line, but it is no change of slope: it is sampled, and then not reported.
"""

from bdstream.compiled.jit import inner
from bdstream.model.noise_state import Noise
from bdstream.model.track import SHORTEST, Track, total

# In variances: by how much a bend must fit better than a jump, which has as many parameters.
MARGIN = 4.0
# The widest contrast, as a level, that a turn leaves unspoilt.
UNSPOILT = 3
# White noise gives a contrast of slopes this many times its variance, over the width.
SLOPE_VARIANCE = 8


@inner
def sum_residuals(track: Track, start: int, stop: int) -> None:
    """Fit a line. Its residuals go to `floats`, and their double running sum to `excess`."""
    readings, mean, middle = track.readings, total(track, start, stop) / (stop - start), 0.0
    for p in range(start, stop):
        middle += (readings[p].row - readings[start].row) / (stop - start)
    products = squares = once = twice = 0.0
    for p in range(start, stop):
        offset = readings[p].row - readings[start].row - middle
        products, squares = products + offset * (total(track, p, p + 1) - mean), squares + offset**2
    slope = products / squares if squares else 0.0
    for p in range(start, stop):
        line = mean + slope * (readings[p].row - readings[start].row - middle)
        readings[p].excess, track.floats[p - start] = twice, total(track, p, p + 1) - line
        once += track.floats[p - start]
        twice += once


@inner
def gains(track: Track, start: int, p: int, stop: int) -> tuple[float, float]:
    """By how much a bend at p lowers the line's sum of squares, and by how much a jump does."""
    left, right, twice = float(p - start), float(stop - p), track.readings[p - 1].excess
    whole, once = left + right, track.readings[p].excess - twice
    cubes = whole * (whole * whole - 1)
    # What a line leaves unexplained of a unit bend, which has p - 1 on the old line, and of a jump.
    bend = left * (left - 1) * right * (right + 1) * (2 * left * right + left - right + 1) / cubes
    jump = left * right / whole - 3 * (left * right) ** 2 / cubes
    return 6 * twice * twice / bend, once * once / jump


@inner
def line_gain(track: Track, start: int, p: int, stop: int, variance: float) -> float:
    """The gain of a bend or a jump at p, whichever fits better."""
    bend, jump = gains(track, start, p, stop)
    return max(bend - MARGIN * variance, jump)


@inner
def likeliest_bend(
    track: Track, start: int, stop: int, first: int, last: int, variance: float
) -> int:
    """The position from `first` to `last` with the largest gain."""
    best, most = first, 0.0
    for p in range(first, last + 1):
        gain = line_gain(track, start, p, stop, variance)
        best, most = (p, gain) if gain > most else (best, most)
    return best


@inner
def is_jump(track: Track, start: int, p: int, stop: int, noise: Noise) -> bool:
    """Whether a change at p does not, or not yet, show a new slope."""
    bend, jump = gains(track, start, p, stop)
    return min(p - start, stop - p) < 2 * SHORTEST or bend - jump < MARGIN * line_variance(noise)


@inner
def line_variance(noise: Noise) -> float:
    """The variance of white noise whose narrow contrasts are as large as the channel's."""
    variance = 0.0
    for level in range(1, UNSPOILT + 1):
        variance = max(variance, noise.variance[level] * (1 << level) / SLOPE_VARIANCE)
    return variance
