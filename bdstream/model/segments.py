"""Splitting and joining segments, and Wilcoxon's statistic at every split of one.

Within a segment, U less its mean at every split is a prefix sum of centred ranks. A segment is
ranked only when a test asks. Its order outlives splits and joins as sorted runs, so ranking it
again is a merge, in linear time.
"""

from bdstream.compiled.jit import inner
from bdstream.model.bends import sum_residuals
from bdstream.model.track import SLOPE, Track, segment_at, stop_of


@inner
def split(track: Track, p: int) -> None:
    """Start a new segment at p."""
    readings, left, right = track.readings, track.readings[p].start, 0
    for i in range(left, stop_of(track, p)):
        position = readings[i].order
        readings[left].order = track.whole[right] = position
        left, right = left + (position < p), right + (position >= p)
    for i in range(right):
        readings[p + i].order = track.whole[i]
    divide(track, p)


@inner
def divide(track: Track, p: int) -> None:
    """The same, for a segment whose order has the positions before p first."""
    stop = stop_of(track, p)
    _bound(track, track.readings[p].start, p, p)
    _bound(track, p, p, stop)


@inner
def join(track: Track, p: int) -> None:
    """Remove the change at p. Its slot keeps what was drawn."""
    _bound(track, track.readings[p - 1].start, p, stop_of(track, p))


@inner
def _bound(track: Track, start: int, gained: int, stop: int) -> None:
    segment, readings = segment_at(track, start), track.readings
    segment.stop, segment.is_ranked, segment.is_searched = stop, False, False
    for p in range(gained, stop):
        readings[p].start = start


@inner
def rank(track: Track, start: int) -> None:
    """Bring the `excess` of a segment's readings up to date."""
    segment, readings = segment_at(track, start), track.readings
    if segment.is_ranked:
        return
    segment.is_ranked, count = True, segment.stop - start
    if track.kind == SLOPE:
        sum_residuals(track, start, segment.stop)
        return
    # The work is done on compact copies, since the order jumps about in memory.
    values, ranks, order = track.floats, track.spare, track.whole
    for i in range(count):
        ranks[i], order[i] = readings[start + i].value, readings[start + i].order - start
    for i in range(count):
        values[i] = ranks[order[i]]
    _sort(track, count)
    i = 0
    while i < count:
        end = i + 1
        while end < count and values[end] == values[i]:
            end += 1
        for tied in range(i, end):
            ranks[order[tied]] = (i + end - count) / 2
        i = end
    excess = 0.0
    for i in range(count):
        readings[start + i].excess, readings[start + i].order = excess, start + order[i]
        excess += ranks[i]


@inner
def _sort(track: Track, count: int) -> None:
    """Sort `floats`, and `whole` with it, by merging the runs that are there already."""
    values, order = track.floats, track.whole
    # The runs' starts are stacked past the room for a merge. Each run is over twice the next.
    top, done = 2 * count, 0
    while done < count:
        order[top], done = done, done + 1
        while done < count and values[done - 1] <= values[done]:
            done += 1
        while top > 2 * count and (
            done == count or order[top] - order[top - 1] <= 2 * (done - order[top])
        ):
            _merge(track, order[top - 1], order[top], done, count)
            top -= 1
        top += 1


@inner
def _merge(track: Track, start: int, middle: int, stop: int, room: int) -> None:
    values, order, spare = track.floats, track.whole, track.spare
    for i in range(start, middle):
        spare[i], order[room + i] = values[i], order[i]
    left, right = start, middle
    while left < middle:
        out, second = left + right - middle, right < stop and values[right] < spare[left]
        values[out] = values[right] if second else spare[left]
        order[out] = order[right if second else room + left]
        left, right = left + 1 - second, right + second
