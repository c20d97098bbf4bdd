"""Noise that is louder here than the channel's model knows, which must not pass for a change."""

from bdstream.compiled.jit import inner
from bdstream.model.noise_state import LEVELS, Noise
from bdstream.model.robust import MEDIAN_TO_DEVIATION, rough_median
from bdstream.model.track import SHORTEST, SLOPE, Track, contrast, elapsed, move

# In readings: a site's neighbourhood, and how far back a burst is measured.
NEAR, FAR = 12, 36
# A burst leads up to a site if the moves before it have this many times their usual variance, and
# those after it that share of theirs.
LOUD, GOES_ON = 4.0, 0.1
# A walk's ends differ by 1.5 times the variance of its halves' means, which is known only roughly.
GAP = 3.0


@inner
def move_variance(track: Track, first: int, stop: int, drift: float) -> float:
    """Of the moves to these readings, from their median size, which a few steps leave alone."""
    moves, count = track.spare, stop - first
    for i in range(count):
        moves[i] = move(track, first + i)
    centre = rough_median(moves, count) if track.kind == SLOPE else drift
    for i in range(count):
        moves[i] = abs(moves[i] - centre)
    return (MEDIAN_TO_DEVIATION * rough_median(moves, count)) ** 2


@inner
def unrest_at(track: Track, p: int, stop: int, noise: Noise) -> tuple[float, float]:
    """The variance of the moves on each side of p."""
    left = move_variance(track, max(1, p - NEAR), p, noise.drift)
    return left, move_variance(track, p + 1, min(stop, p + 1 + NEAR), noise.drift)


@inner
def is_burst(left: float, right: float, noise: Noise) -> bool:
    return left > LOUD * noise.variance[0] and right > GOES_ON * left


@inner
def burst_variance(track: Track, p: int, width: int, noise: Noise) -> float:
    """Of this width's contrasts in the spans that lead up to p. A burst need not be white."""
    stride = max(1, width >> 1)
    count = min(max(FAR // stride, NEAR), (p - 2 * width) // stride + 1)
    if count < SHORTEST:
        return 0.0
    for i in range(count):
        track.spare[i] = abs(contrast(track, p - width - i * stride, width, noise.drift))
    return (MEDIAN_TO_DEVIATION * rough_median(track.spare, count)) ** 2


@inner
def gap_variance(track: Track, p: int, width: int, noise: Noise) -> float:
    """How far the channel may have wandered while no readings came."""
    missed = elapsed(track, p - width, p + width - 1) / noise.spacing - (2 * width - 1)
    if missed < 1 + width / 2:
        return 0.0
    variance = 0.0
    for level in range(LEVELS):
        variance = max(variance, noise.variance[level]) if 1 << level < 2 * missed else variance
    # Past the widest contrast, what wanders is taken for a walk.
    growth = 1.0 if noise.trust > 0 else max(1.0, missed / (1 << (LEVELS - 1)))
    return GAP * variance * growth + (noise.drift * missed) ** 2
