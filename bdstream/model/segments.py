"""Each segment's order by value, and Wilcoxon's statistic at every split of it.

Within a segment, U less its mean at every split is a prefix sum of centred ranks. Splitting or
joining segments keeps the order in linear time, so nothing is sorted twice.
"""

import math

from bdstream.model.jit import inner
from bdstream.model.stairs import Edges
from bdstream.model.track import NO_CHANGE, Track


@inner
def split(track: Track, p: int, spare: Edges) -> None:
    """Start a new segment at p."""
    start, stop = track[p].start, track[p].stop
    left, right = start, 0
    for i in range(start, stop):
        reading = track[i].order
        track[left].order = spare[right] = reading
        left += reading < p
        right += reading >= p
    for i in range(right):
        track[p + i].order = spare[i]
    rank(track, start, p)
    rank(track, p, stop)


@inner
def join(track: Track, p: int, spare: Edges) -> None:
    """Remove the change at p."""
    start, stop = track[p - 1].start, track[p].stop
    track[p].lead, track[p].owner = NO_CHANGE, 0
    merge(track, start, p, stop, spare)
    rank(track, start, stop)


@inner
def sort(track: Track, first: int, stop: int, spare: Edges) -> None:
    """Put the positions from `first` to `stop` in order of value."""
    for p in range(first, stop):
        track[p].order = p
    width = 1
    while width < stop - first:
        for start in range(first, stop - width, 2 * width):
            merge(track, start, start + width, min(start + 2 * width, stop), spare)
        width *= 2


@inner
def merge(track: Track, start: int, middle: int, stop: int, spare: Edges) -> None:
    """Merge two neighbouring runs of the order."""
    size = middle - start
    for i in range(size):
        spare[i] = track[start + i].order
    left, right, out = 0, middle, start
    while left < size and right < stop:
        a, b = spare[left], track[right].order
        second = track[b].value < track[a].value
        track[out].order = b if second else a
        left += not second
        right += second
        out += 1
    for i in range(left, size):
        track[out + i - left].order = spare[i]


@inner
def rank(track: Track, start: int, stop: int) -> None:
    """Make `start` to `stop`, whose order is right, a segment, and forget its cached evidence."""
    i = start
    while i < stop:
        value, end = track[track[i].order].value, i + 1
        while end < stop and track[track[end].order].value == value:
            end += 1
        for tied in range(i, end):
            track[track[tied].order].excess = (i + end - start - stop) / 2
        i = end
    total = 0.0
    for p in range(start, stop):
        reading = track[p]
        centred = reading.excess
        reading.excess, reading.evidence = total, math.nan
        reading.start, reading.stop = start, stop
        total += centred


@inner
def likeliest_split(track: Track, first: int, stop: int) -> int:
    """The position from `first` to `stop`, all in one segment, with the largest z-score."""
    start, end = track[first].start, track[first].stop
    best, best_square, best_sizes = first, 0.0, 1.0
    for p in range(first, stop):
        square, sizes = float(track[p].excess) ** 2, float(p - start) * (end - p)
        if square * best_sizes > best_square * sizes:
            best, best_square, best_sizes = p, square, sizes
    return best
