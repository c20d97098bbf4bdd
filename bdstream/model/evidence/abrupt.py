"""The local test: is there a change here that is both abrupt for this channel, and persistent?

It compares the readings on the two sides at widths 1, 2, 4 ... with what is usual for the channel
at that width. Wilcoxon's test on the same readings must agree, so that no outlier can pass.
"""

import math

from bdstream.model.evidence.bursts import FAR, NEAR, unrest_at
from bdstream.model.evidence.ranktest import log_p_value, normal_surprise
from bdstream.model.jit import inner
from bdstream.model.noise.survey import WIDTHS
from bdstream.model.robust import median
from bdstream.model.track import (
    SHORTEST,
    SLOPE,
    Floats,
    Record,
    Track,
    contrast,
    elapsed,
    median_of,
    rise,
)

# The squared z-score below which a contrast is ignored.
FAINT = 9.0
# Wilcoxon's p-value for SHORTEST readings wholly apart from as many others is 0.029.
PERSISTENT = math.log(0.03)
# Below this z-score, a narrow contrast in a burst of noise needs the stricter p-value.
PLAIN, STRICT = 8.0, math.log(0.003)
# The usual sizes are estimates, and several widths are tried.
CAUTION, TRIALS = 1.2, math.log(3.0)


@inner
def local_log_p(
    track: Track, state: Record, p: int, log_p: float, noise: Record, scratch: Floats
) -> float:
    """The log p-value for a change at p, from p's segment alone, or `log_p` if that is less."""
    start, stop, count, kind = track[p].start, track[p].stop, state.count, state.kind
    best, unrest, lasting = TRIALS - log_p, -1.0, False
    for level in levels_tested(kind, noise):
        width = 1 << level
        if width > min(p - start, stop - p):
            break
        size = departure(track, p, level, kind, noise)
        variance = CAUTION * noise.variance[level]
        if size * size < max(FAINT, 2 * best - 6) * variance:
            continue
        if unrest < 0:
            unrest, lasting = unrest_at(track, count, p, kind, noise, scratch)
        white = unrest / width * (4 if kind == SLOPE else 1)
        nearby = _nearby_variance(track, p, level, kind, noise, scratch) if lasting else 0.0
        # A cycling load averages out faster than white noise does.
        if nearby and noise.trust == 0:
            white = min(white, max(2 * nearby, white / 16))
        guessed = max(white, nearby) > 2 * variance
        variance = max(variance, white, nearby)
        sign, size = math.copysign(1.0, size), abs(size)
        if level:
            finer = max(2 * white, variance * noise.variance[level - 1] / noise.variance[level])
            size -= _explained(track, p, width // 2, sign, kind, noise.drift, math.sqrt(finer))
        if width < SHORTEST:
            size = min(size, 1.5 * sign * _median_rise(track, p, scratch))
        variance += _gap_variance(track, p, width, noise)
        # Student's tail, as a normal z-score: little history counts for little.
        freedom = noise.freedom[level]
        if guessed and stop == count and stop - p <= NEAR:
            freedom = min(freedom, stop - p - 1)
        z = math.sqrt(freedom * math.log1p(max(size, 0.0) ** 2 / variance / freedom))
        surprise = normal_surprise(z)
        if surprise <= best:
            continue
        # A variance from a few readings can be far too small, so more is asked of the ranks.
        doubtful = guessed and z < PLAIN and width < 16
        span = max(width, min(2 * SHORTEST, p - start, stop - p) if doubtful else SHORTEST)
        if _rank_log_p(track, p, span, sign, kind, scratch) < (STRICT if doubtful else PERSISTENT):
            best = surprise
    return TRIALS - best


@inner
def levels_tested(kind: int, noise: Record) -> range:
    """Where the segment-wide test is trusted, the wide contrasts add nothing to it."""
    return range(narrowest(kind), WIDTHS - 3 if noise.trust > 0.7 else WIDTHS)


@inner
def narrowest(kind: int) -> int:
    """The first level at which a contrast can be tested."""
    return 3 if kind == SLOPE else 0


@inner
def departure(track: Track, p: int, level: int, kind: int, noise: Record) -> float:
    """The contrast at width 2**level, less what the channel's steady drift puts into it."""
    width = 1 << level
    return contrast(track, p, width, kind) - (0.0 if kind == SLOPE else noise.drift * width)


@inner
def _nearby_variance(
    track: Track, p: int, level: int, kind: int, noise: Record, sizes: Floats
) -> float:
    """The variance of this width's contrasts in the spans that lead up to p."""
    width = 1 << level
    stride = max(1, width // 2)
    count = min(max(FAR // stride, 12), (p - 2 * width) // stride + 1)
    for i in range(count):
        sizes[i] = abs(departure(track, p - width - i * stride, level, kind, noise))
    return CAUTION * (1.48 * median(sizes, count)) ** 2 if count > 3 else 0.0


@inner
def _explained(
    track: Track, p: int, half: int, sign: float, kind: int, drift: float, error: float
) -> float:
    """How much of a contrast comes from the shape of its two sides, beyond their `error`."""
    if kind != SLOPE:
        # A ramp through p also slopes on both sides of it.
        slopes = rise(track, p - half, half) + rise(track, p + half, half) - 2 * drift * half
        return 1.5 * max(0.0, sign * slopes - 2 * error)
    # A step in level on one side looks like a slope there, but not like a straight one.
    quarter, bent = half // 2, 0.0
    for middle in (p - half, p + half):
        early, late = rise(track, middle - quarter, quarter), rise(track, middle + quarter, quarter)
        bent = max(bent, abs(rise(track, middle, half) - early - late), abs(early - late))
    return 1.5 * max(0.0, bent - 2 * error)


@inner
def _median_rise(track: Track, p: int, scratch: Floats) -> float:
    after = median_of(track, p, SHORTEST, scratch)
    return after - median_of(track, p - SHORTEST, SHORTEST, scratch)


@inner
def _gap_variance(track: Track, p: int, width: int, noise: Record) -> float:
    """How far the channel may have wandered while no readings came."""
    missed = elapsed(track, p - width, p + width - 1) / noise.spacing - (2 * width - 1)
    if missed < 1 + width / 2:
        return 0.0
    variance = 0.0
    for level in range(WIDTHS):
        if level == 0 or (1 << level) < 2 * missed:
            variance = max(variance, noise.variance[level])
    drift = noise.drift * missed
    growth = 1.0 if noise.trust > 0 else max(1.0, missed / (1 << (WIDTHS - 1)))
    return 1.5 * variance * growth + drift * drift


@inner
def _rank_log_p(track: Track, p: int, width: int, sign: float, kind: int, values: Floats) -> float:
    """Wilcoxon's test between the sides: on their values, or on their moves over half a side."""
    size = width // 2 if kind == SLOPE else width
    for i in range(size):
        left, right = p - width + i, p + i
        values[i], values[size + i] = track[left].value, track[right].value
        if kind == SLOPE:
            values[i] = track[left + size].value - values[i]
            values[size + i] = track[right + size].value - values[size + i]
    balance = 0
    for i in range(size):
        for k in range(size, 2 * size):
            balance += int(values[k] > values[i]) - int(values[k] < values[i])
    return log_p_value(balance / 2, size, size) if sign * balance > 0 else 0.0
