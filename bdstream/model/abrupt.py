"""The local test: is there a change here that is both abrupt for this channel, and persistent?

It compares the readings on the two sides at widths 1, 2, 4 ... with what is usual for the channel
at that width. Wilcoxon's test on the same readings must agree, so that no outlier can pass.
"""

import math

from bdstream.model.jit import inner
from bdstream.model.ranktest import log_p_value, normal_surprise
from bdstream.model.robust import median
from bdstream.model.survey import WIDTHS
from bdstream.model.track import SHORTEST, SLOPE, Floats, Record, Track, contrast, elapsed, rise

# Squared z-scores: below the first a contrast is ignored; past the second its peak is a hint.
FAINT, HINT = 9.0, 18.0
# Wilcoxon's p-value for SHORTEST readings wholly apart from as many others is 0.029.
PERSISTENT = math.log(0.03)
# The usual sizes are estimates, and several widths are tried.
CAUTION, TRIALS = 1.2, math.log(3.0)
NEARBY = 12


@inner
def local_log_p(track: Track, p: int, kind: int, noise: Record, scratch: Floats) -> float:
    """The log p-value for a change at p, from the readings of p's segment alone."""
    start, stop = track[p].start, track[p].stop
    best, unrest = TRIALS, -1.0
    for level in range(narrowest(kind), WIDTHS):
        width = 1 << level
        if width > min(p - start, stop - p):
            break
        size = departure(track, p, level, kind, noise)
        variance = CAUTION * noise.variance[level]
        if size * size < max(FAINT, 2 * best - 6) * variance:
            continue
        if unrest < 0:
            unrest = _unrest(track, p, kind, noise, scratch)
        sign, size = math.copysign(1.0, size), abs(size)
        size -= _explained(track, p, level, sign, kind, noise, unrest)
        if width < SHORTEST:
            size = min(size, 1.5 * sign * _median_rise(track, p, scratch))
        variance = variance * unrest + _gap_variance(track, p, width, noise)
        # Student's tail, as a normal z-score: little history counts for little.
        freedom = noise.freedom[level]
        z = math.sqrt(freedom * math.log1p(max(size, 0.0) ** 2 / variance / freedom))
        surprise = normal_surprise(z)
        if surprise > best and _persists(track, p, max(width, SHORTEST), sign, kind, scratch):
            best = surprise
    return TRIALS - best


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
def mark_hints(track: Track, count: int, first: int, stop: int, kind: int, noise: Record) -> None:
    """Flag where a large contrast peaks, for contrasts that end from `first` to `stop`."""
    for level in range(narrowest(kind), WIDTHS):
        width, least = 1 << level, math.sqrt(HINT * noise.variance[level])
        low, high = max(width, first - width), min(stop, count) - width
        before = abs(departure(track, low - 1, level, kind, noise)) if width < low <= high else 0.0
        size = abs(departure(track, low, level, kind, noise)) if low <= high else 0.0
        for p in range(low, high + 1):
            last = p + width == count
            after = 0.0 if last else abs(departure(track, p + 1, level, kind, noise))
            peak = size > least and size > before and size >= after
            track[p].hint = track[p].hint & (255 - width) | (width if peak else 0)
            before, size = size, after


@inner
def _unrest(track: Track, p: int, kind: int, noise: Record, moves: Floats) -> float:
    """By what factor the variance beside p exceeds the usual, beyond what chance explains."""
    worst = noise.jitter
    for side in range(2):
        first = p + 1 if side else max(track[p].start + 1, p - NEARBY)
        count = (min(track[p].stop, p + 1 + NEARBY) if side else p) - first
        for i in range(count):
            moves[i] = track[first + i].value - track[first + i - 1].value
        centre = median(moves, count) if kind == SLOPE else noise.drift
        for i in range(count):
            moves[i] = abs(moves[i] - centre)
        worst = max(worst, 1.48 * median(moves, count) / (1 + 1.5 / math.sqrt(count)))
    return (worst / noise.jitter) ** 2


@inner
def _explained(
    track: Track, p: int, level: int, sign: float, kind: int, noise: Record, unrest: float
) -> float:
    """How much of a contrast comes from the shape of its two sides, beyond their noise."""
    if level == 0:
        return 0.0
    half = 1 << (level - 1)
    if kind != SLOPE:
        # A ramp through p also slopes on both sides of it.
        slopes = rise(track, p - half, half) + rise(track, p + half, half)
        slopes -= 2 * noise.drift * half
        return max(0.0, sign * slopes - 1.5 * math.sqrt(2 * unrest * noise.variance[level - 1]))
    # A step in level on one side looks like a slope there, but not like a straight one.
    quarter, bent = half // 2, 0.0
    for middle in (p - half, p + half):
        early, late = rise(track, middle - quarter, quarter), rise(track, middle + quarter, quarter)
        bent = max(bent, abs(rise(track, middle, half) - early - late), abs(early - late))
    return 1.5 * max(0.0, bent - 2 * math.sqrt(unrest * noise.variance[level - 1]))


@inner
def _median_rise(track: Track, p: int, scratch: Floats) -> float:
    for i in range(SHORTEST):
        scratch[i] = track[p + i].value
    after = median(scratch, SHORTEST)
    for i in range(SHORTEST):
        scratch[i] = track[p - 1 - i].value
    return after - median(scratch, SHORTEST)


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
def _persists(track: Track, p: int, width: int, sign: float, kind: int, values: Floats) -> bool:
    """Wilcoxon's test between the two sides: on their values, or on their moves over half a side."""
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
    return sign * balance > 0 and log_p_value(balance / 2, size, size) < PERSISTENT
