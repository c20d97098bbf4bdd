"""Hints: the few sites at which the local test is worth making."""

import math

from bdstream.model.evidence.abrupt import departure, levels_tested
from bdstream.model.jit import inner
from bdstream.model.track import Record, Track

# The squared z-score past which a contrast's peak is a hint.
HINT = 18.0


@inner
def mark_hints(track: Track, count: int, first: int, stop: int, kind: int, noise: Record) -> None:
    """Flag where a large contrast peaks, for contrasts that end from `first` to `stop`."""
    for level in levels_tested(kind, noise):
        width, least = 1 << level, math.sqrt(HINT * noise.variance[level])
        low, high = max(width, first - width), min(stop, count) - width
        # A contrast cannot change much within a quarter of its width, so quiet blocks are skipped.
        block = max(1, width // 2)
        for left in range(low, high + 1, block):
            right = min(left + block, high + 1)
            size = abs(departure(track, (left + right) // 2, level, kind, noise))
            if size > least * (0.6 if block > 1 else 1.0):
                _mark_peaks(track, count, left, right, level, kind, noise)


@inner
def _mark_peaks(
    track: Track, count: int, first: int, stop: int, level: int, kind: int, noise: Record
) -> None:
    width, least = 1 << level, math.sqrt(HINT * noise.variance[level])
    before = abs(departure(track, first - 1, level, kind, noise)) if first > width else 0.0
    size = abs(departure(track, first, level, kind, noise))
    for p in range(first, stop):
        after = 0.0 if p + width == count else abs(departure(track, p + 1, level, kind, noise))
        peak = size > least and size > before and size >= after
        track[p].hint = track[p].hint & (255 - width) | (width if peak else 0)
        before, size = size, after
