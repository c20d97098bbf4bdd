"""The local test: is there a change here that is both abrupt for this channel, and persistent?

It compares the readings on the two sides at widths 1, 2, 4 ... with what is usual for the channel
at that width. Wilcoxon's test on the same readings must agree, so that no outlier can pass.
"""

import math

from bdstream.compiled.jit import inner
from bdstream.model.bends import SLOPE_VARIANCE
from bdstream.model.evidence.bursts import burst_variance, gap_variance, is_burst, unrest_at
from bdstream.model.evidence.ranktest import log_p_value, student_surprise
from bdstream.model.evidence.tails import EXACT_UP_TO
from bdstream.model.noise_state import LEVELS, Noise
from bdstream.model.track import SHORTEST, SLOPE, Track, contrast, rise

# The squared z-score below which a contrast is ignored.
FAINT = 10.0
# The widths are worth about three independent tests.
TRIALS = math.log(3.0)
# Wilcoxon's p-value for SHORTEST readings wholly apart from as many others is 0.029.
PERSISTENT = math.log(0.03)
# The first level at which slopes can be compared, and the last that adds to a trusted segment test.
FIRST_SLOPE, LAST_STEADY = 3, 4
# What the shape of the sides explains is taken off this many times over, since ramps curve.
SHAPE = 1.6


@inner
def local_surprise(track: Track, start: int, p: int, stop: int, noise: Noise, best: float) -> float:
    """Minus the log p-value for a change at p in this segment, or `best` if that is more."""
    best, left, right = best + TRIALS, -1.0, -1.0
    for level in range(last_level(noise), first_level(track) - 1, -1):
        width, usual = 1 << level, noise.variance[level]
        size = contrast(track, p, width, noise.drift) if width <= min(p - start, stop - p) else 0.0
        # A z-score's surprise is a little over half its square.
        most = size * size / max(FAINT, 2 * best - FAINT / 2)
        if most <= usual:
            continue
        if left < 0:
            left, right = unrest_at(track, p, stop, noise)
        loud = (left + right) / width * (SLOPE_VARIANCE / 4 if track.kind == SLOPE else 1 / 2)
        if most > loud and is_burst(left, right, noise):
            loud = max(loud, burst_variance(track, p, width, noise))
        if most <= loud:
            continue
        variance, sign, size = max(usual, loud), math.copysign(1.0, size), abs(size)
        if level:
            error = math.sqrt(max(2 * loud, variance * noise.variance[level - 1] / usual))
            size -= SHAPE * max(0.0, _shape(track, p, width >> 1, sign, noise.drift) - error)
        variance += gap_variance(track, p, width, noise)
        found = student_surprise(size, variance, noise.freedom[level])
        if found > best and _rank_log_p(track, p, max(width, SHORTEST), sign) < PERSISTENT:
            best = found
    return best - TRIALS


@inner
def first_level(track: Track) -> int:
    return FIRST_SLOPE if track.kind == SLOPE else 0


@inner
def last_level(noise: Noise) -> int:
    return LAST_STEADY if noise.trust > 0 else LEVELS - 1


@inner
def _shape(track: Track, p: int, half: int, sign: float, drift: float) -> float:
    """How much of a contrast comes from the shape of its two sides."""
    if track.kind != SLOPE:
        # A ramp through p also slopes on both sides of it.
        before = contrast(track, p - half, half, drift)
        return sign * (before + contrast(track, p + half, half, drift))
    # A step in level on one side looks like a slope there, but not like a straight one.
    quarter, bent = half >> 1, 0.0
    for middle in range(p - half, p + half + 1, 2 * half):
        early, late = rise(track, middle - quarter, quarter), rise(track, middle + quarter, quarter)
        bent = max(bent, max(abs(rise(track, middle, half) - early - late), abs(early - late)))
    return bent


@inner
def _rank_log_p(track: Track, p: int, width: int, sign: float) -> float:
    """Wilcoxon's test on a sample of each side: of values, or of moves over half a side."""
    lag, readings, values = width >> 1 if track.kind == SLOPE else 0, track.readings, track.spare
    size = min(width - lag, EXACT_UP_TO)
    stride, balance = (width - lag) // size, 0
    for i in range(2 * size):
        q = p - width + i * stride if i < size else p + (i - size) * stride
        values[i] = readings[q + lag].value - (readings[q].value if lag else 0.0)
    for i in range(size):
        for k in range(size, 2 * size):
            balance += int(values[k] > values[i]) - int(values[k] < values[i])
    return log_p_value(balance / 2, size, size) if sign * balance > 0 else 0.0
