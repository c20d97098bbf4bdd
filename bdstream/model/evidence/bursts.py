"""Noise that is louder here than the channel's model knows, which must not pass for a change."""

import math

from bdstream.model.bends import UNSPOILT, long_run_variance
from bdstream.model.evidence.ranktest import normal_surprise
from bdstream.model.jit import inner
from bdstream.model.robust import median
from bdstream.model.stairs import step_gain
from bdstream.model.track import LEVEL, SLOPE, Floats, Record, Track

# In readings: a site's neighbourhood, and how long a burst must last to be measured.
NEAR, FAR = 12, 48


@inner
def unrest_at(
    track: Track, count: int, p: int, kind: int, noise: Record, moves: Floats
) -> tuple[float, bool]:
    """The variance of the moves beside p, and whether a lasting burst of noise leads up to p."""
    drift, stop = noise.drift, min(track[p].stop, p + 1 + NEAR)
    left = _move_variance(track, max(1, p - NEAR), p, kind, drift, moves)
    right = _move_variance(track, p + 1, stop, kind, drift, moves)
    before = _loud_variance(track, max(1, p - FAR), p, kind, noise, moves)
    burst = lasting = _burst(before, left, right)
    if p + FAR < count:
        after = _loud_variance(track, p + 1, p + 1 + FAR, kind, noise, moves)
        burst = max(burst, _burst(after, right, left))
    # A few moves overstate their variance as often as not, so theirs is discounted by a third.
    return max((left + right) / 3, 1.2 * burst), 2 * lasting > burst


@inner
def _burst(far: float, near: float, across: float) -> float:
    """The variance `far` of one side's moves, if it lasts up to p and beyond; else 0."""
    return far if 6 * near > far and 18 * across > far else 0.0


@inner
def _loud_variance(
    track: Track, first: int, stop: int, kind: int, noise: Record, moves: Floats
) -> float:
    """The variance of these moves if it is three times the usual, and else 0."""
    least, loud = 3 * noise.variance[0], 0
    # Counting spares most calls their median.
    for p in range(first, stop):
        loud += (1.48 * (track[p].value - track[p - 1].value - noise.drift)) ** 2 > least
    if 2 * loud < stop - first and kind != SLOPE:
        return 0.0
    variance = _move_variance(track, first, stop, kind, noise.drift, moves)
    return variance if variance > least else 0.0


@inner
def _move_variance(
    track: Track, first: int, stop: int, kind: int, drift: float, moves: Floats
) -> float:
    count = stop - first
    for i in range(count):
        moves[i] = track[first + i].value - track[first + i - 1].value
    centre = median(moves, count) if kind == SLOPE else drift
    for i in range(count):
        moves[i] = abs(moves[i] - centre)
    return (1.48 * median(moves, count)) ** 2


@inner
def calm_share(track: Track, p: int, noise: Record, moves: Floats) -> float:
    """A slope's usual variance as a share of that on the shorter side of p, up to 1."""
    start, stop = track[p].start, track[p].stop
    size = min(p - start, stop - p, FAR)
    first = p if stop - p < p - start else p - size
    white = _move_variance(track, first + 1, first + size, SLOPE, 0.0, moves) / 2
    usual = 1.3 * long_run_variance(noise, UNSPOILT)
    return usual / white if white > usual else 1.0


@inner
def even_log_p(track: Track, p: int, log_p: float, noise: Record, moves: Floats) -> float:
    """The segment's rank test at p, corrected if its shorter side is the noisier.

    The test is too eager then: a burst of noise would pass for a change of level.
    """
    start, stop = track[p].start, track[p].stop
    size = min(p - start, stop - p)
    first = p if size == stop - p else start
    if size > 2 * NEAR:
        # As in Brunner and Munzel's test, the ranks' own variance replaces the usual one.
        count = min(size - 1, 32)
        stride, total, squares = (size - 1) // count, 0.0, 0.0
        for q in range(first, first + count * stride, stride):
            centred = (track[q + 1].excess - track[q].excess) / (stop - start)
            total, squares = total + centred, squares + centred * centred
        return log_p / max(1.0, 12 * (squares - total * total / count) / count)
    wild, limit = 0, 1.5 * math.sqrt(noise.variance[0])
    for q in range(first + 1, first + size):
        wild += abs(track[q].value - track[q - 1].value) > limit
    if 2 * wild < size:
        return log_p
    # A few ranks can all be extreme by chance, so Welch's test has the last word.
    variance = _move_variance(track, first + 1, first + size, LEVEL, 0.0, moves)
    return max(log_p, -normal_surprise(math.sqrt(step_gain(track, start, p, stop) / variance)))
