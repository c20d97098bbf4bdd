"""A quick least-squares fit of steps, as if the noise were white.

It seeds the sampler, and what it leaves unexplained shows whether a channel wanders.
"""

import math

from bdstream.compiled.jit import inner
from bdstream.model.track import SHORTEST, Track, rise, total

# A candidate needs only this share of a step's gain, since it may lie off its place.
CANDIDATE = 0.6
# A step is moved left by twice the room on its right at most, and this many readings. That keeps
# the cost linear when a long run of steps is dropped.
SLACK = 64


@inner
def fit_stairs(track: Track, first: int, stop: int, penalty: float) -> int:
    """Fill `whole` with `first`, the steps' positions and `stop`, and return how many those are.

    Each step lowers the sum of squares by more than `penalty`.
    """
    # Candidates come from every width at once: splitting a whole series in two misses pulses.
    edges, width, count = track.whole, SHORTEST, 0
    for offset in range(stop - first + 1):
        edges[offset] = offset == 0 or offset == stop - first
    while 2 * width <= stop - first:
        _flag_peaks(track, first, stop, width, CANDIDATE * penalty)
        width *= 2
    for offset in range(stop - first + 1):
        if edges[offset]:
            edges[count], count = first + offset, count + 1
    count = _refit(track, count, CANDIDATE * penalty)
    return _refit(track, _refit(track, count, penalty), penalty)


@inner
def step_gain(track: Track, start: int, p: int, stop: int) -> float:
    """By how much a step at p lowers the sum of squares from `start` to `stop`."""
    left, whole = float(p - start), float(stop - start)
    excess = whole * total(track, start, p) - left * total(track, start, stop)
    return excess * excess / (whole * left * (whole - left))


@inner
def stride_of(width: int) -> int:
    """A contrast changes little within a quarter of its width."""
    return max(1, width >> 2)


@inner
def _flag_peaks(track: Track, first: int, stop: int, width: int, gain: float) -> None:
    flags, least = track.whole, math.sqrt(2 * gain / width)
    best, peak, p = least, -1, first + width
    while p <= stop - width or peak >= 0:
        if peak >= 0 and p - peak >= width:
            taken = 0
            for q in range(peak - first - width + 1, peak - first + width):
                taken |= flags[q]
            flags[peak - first] |= taken == 0
            best, peak = least, -1
        size = abs(rise(track, p, width)) if p <= stop - width else 0.0
        best, peak = (size, p) if size > best else (best, peak)
        p += stride_of(width)


@inner
def _refit(track: Track, count: int, penalty: float) -> int:
    """Move each step to its best place between its neighbours, and drop those that gain little."""
    edges, kept = track.whole, 1
    for i in range(1, count - 1):
        start, stop, best, place = edges[kept - 1], edges[i + 1], penalty, -1
        low = max(start + SHORTEST, edges[i] - 2 * (stop - edges[i]) - SLACK)
        for p in range(low, stop - SHORTEST + 1):
            gain = step_gain(track, start, p, stop)
            best, place = (gain, p) if gain > best else (best, place)
        if place >= 0:
            edges[kept], kept = place, kept + 1
    edges[kept] = edges[count - 1]
    return kept + 1
