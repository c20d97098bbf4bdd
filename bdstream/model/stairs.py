"""A quick least-squares fit of steps, as if the noise were white.

It seeds the sampler, and what it leaves unexplained shows whether a channel wanders.
"""

import numpy as np
from numpy.typing import NDArray

from bdstream.model.jit import inner
from bdstream.model.track import SHORTEST, Track, rise

Edges = NDArray[np.int32]


@inner
def fit_stairs(track: Track, first: int, stop: int, penalty: float, edges: Edges) -> int:
    """Fill `edges` with `first`, the steps' positions and `stop`, and return how many those are.

    Each step lowers the sum of squares by more than `penalty`.
    """
    # Candidates come from every width at once: splitting a whole series in two misses pulses.
    flags = edges[: stop - first + 1]
    flags[:] = 0
    width = SHORTEST
    while 2 * width <= stop - first:
        _flag_peaks(track, first, stop, width, 0.6 * penalty, flags)
        width *= 2
    count = 0
    for offset in range(stop - first + 1):
        if flags[offset] or offset == 0 or offset == stop - first:
            edges[count] = first + offset
            count += 1
    for share in (0.6, 1.0, 1.0):
        count = _refit(track, edges, count, share * penalty)
    return count


@inner
def step_gain(track: Track, start: int, p: int, stop: int) -> float:
    """By how much a step at p lowers the sum of squares from `start` to `stop`."""
    left, whole = p - start, stop - start
    excess = whole * (track[p].total - track[start].total)
    excess -= left * (track[stop].total - track[start].total)
    return excess * excess / (float(whole) * left * (whole - left))


@inner
def _flag_peaks(track: Track, first: int, stop: int, width: int, gain: float, flags: Edges) -> None:
    stride, least = max(1, width // 4), np.sqrt(2 * gain / width)
    best, peak = least, -1
    for p in range(first + width, stop - width + 1 + stride, stride):
        size = abs(rise(track, p, width)) if p <= stop - width else 0.0
        if peak >= 0 and (p - peak >= width or p > stop - width):
            taken = 0
            for q in range(peak - first - width + 1, peak - first + width):
                taken |= flags[q]
            flags[peak - first] |= taken == 0
            best, peak = least, -1
        if size > best:
            best, peak = size, p


@inner
def _refit(track: Track, edges: Edges, count: int, penalty: float) -> int:
    """Move each step to its best place between its neighbours, and drop those that gain little."""
    kept = 1
    for i in range(1, count - 1):
        start, stop = edges[kept - 1], edges[i + 1]
        # Staying near keeps the cost linear when a long run of steps is dropped.
        low = max(start + SHORTEST, edges[i] - 2 * (stop - edges[i]) - 64)
        best, place = penalty, -1
        for p in range(low, stop - SHORTEST + 1):
            gain = step_gain(track, start, p, stop)
            if gain > best:
                best, place = gain, p
        if place >= 0:
            edges[kept] = place
            kept += 1
    edges[kept] = edges[count - 1]
    return kept + 1
