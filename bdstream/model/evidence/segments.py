"""Each segment's order by value, and Wilcoxon's statistic at every split of it.

Within a segment, U less its mean at every split is a prefix sum of centred ranks. Splitting or
joining segments keeps the order in linear time, so nothing is sorted twice.
"""

import math

from bdstream.model.bends import sum_residuals
from bdstream.model.jit import inner
from bdstream.model.noise.survey import Scratch
from bdstream.model.track import NO_CHANGE, SLOPE, UNKNOWN, Track


@inner
def split(track: Track, p: int, kind: int, scratch: Scratch) -> None:
    """Start a new segment at p."""
    start, stop, spare = track[p].start, track[p].stop, scratch.whole
    left, right = start, 0
    for i in range(start, stop):
        reading = track[i].order
        track[left].order = spare[right] = reading
        left += reading < p
        right += reading >= p
    for i in range(right):
        track[p + i].order = spare[i]
    rank(track, start, p, kind, scratch)
    rank(track, p, stop, kind, scratch)


@inner
def join(track: Track, p: int, kind: int, scratch: Scratch) -> None:
    """Remove the change at p."""
    start, stop = track[p - 1].start, track[p].stop
    track[p].lead, track[p].owner = NO_CHANGE, 0
    sort(track, start, p, stop, False, scratch)
    rank(track, start, stop, kind, scratch)


@inner
def sort(track: Track, start: int, middle: int, stop: int, fresh: bool, scratch: Scratch) -> None:
    """Put `start` to `stop` in order of value.

    The run before `middle` is in order already, and so is the rest unless it is `fresh`. The
    work is done on compact copies, which pass between the two halves of the scratch arrays.
    """
    values, positions = scratch
    count, source, target = stop - start, 0, len(values) // 2
    for i in range(count):
        positions[i] = track[start + i].order if start + i < middle or not fresh else start + i
        values[target + i] = track[start + i].value
    for i in range(count):
        values[i] = values[target + positions[i] - start]
    known, width = middle - start if fresh else count, 1
    while width < count - known:
        for left in range(known, count, 2 * width):
            _merge(
                scratch,
                source,
                target,
                left,
                min(left + width, count),
                min(left + 2 * width, count),
            )
        source, target, width = target, source, 2 * width
    for i in range(known, count if source else 0):
        values[i], positions[i] = values[source + i], positions[source + i]
    target = len(values) // 2
    _merge(scratch, 0, target, 0, middle - start, count)
    for i in range(count):
        track[start + i].order = positions[target + i]


@inner
def _merge(scratch: Scratch, source: int, target: int, start: int, middle: int, stop: int) -> None:
    values, positions = scratch
    left, right, out = source + start, source + middle, target + start
    while left < source + middle and right < source + stop:
        second = values[right] < values[left]
        taken = right if second else left
        values[out], positions[out] = values[taken], positions[taken]
        left, right, out = left + 1 - second, right + second, out + 1
    rest = left if left < source + middle else right
    for i in range(target + stop - out):
        values[out + i], positions[out + i] = values[rest + i], positions[rest + i]


@inner
def rank(track: Track, start: int, stop: int, kind: int, scratch: Scratch) -> None:
    """Make `start` to `stop`, whose order is right, a segment, and forget its cached evidence."""
    # Values become centred ranks in a compact array, since the order jumps about in memory.
    (ranks, order), count = scratch, stop - start
    for i in range(count):
        ranks[i], order[i] = track[start + i].value, track[start + i].order - start
    i = 0
    while i < count:
        value, end = ranks[order[i]], i + 1
        while end < count and ranks[order[end]] == value:
            end += 1
        for tied in range(i, end):
            ranks[order[tied]] = (i + end - count) / 2
        i = end
    total, track[start].candidate = 0.0, UNKNOWN
    for p in range(start, stop):
        reading = track[p]
        reading.excess, reading.evidence = total, math.nan
        reading.start, reading.stop = start, stop
        total += ranks[p - start]
    if kind == SLOPE:
        sum_residuals(track, start, stop)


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
