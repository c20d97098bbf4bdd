"""The chain's changes, read out with the sizes of their shifts."""

import math

from bdstream.compiled.jit import inner, kernel
from bdstream.compiled.structs import Span, Struct, struct
from bdstream.model.noise_state import LEVELS, Noise
from bdstream.model.robust import median
from bdstream.model.sampler.chain import Chain
from bdstream.model.sampler.columns import column_of
from bdstream.model.track import NEVER, SLOPE, SPREAD, Track, median_of, noise_at, segment_at

# The median distance between two independent standard normal values.
MEDIAN_DISTANCE = 0.9539
# The level of the fewest readings that stand for a segment's end.
FEWEST = 3


@struct
class Found(Struct):
    """One channel's part in a change. `changes.grouping.Finding` has the same fields."""

    column: int
    channel: int
    position: int
    row: int
    time: float
    earliest: int
    latest: int
    probability: float
    share: float
    before: float
    after: float
    owner: int


@struct
class Sheet(Struct):
    found: Span[Found]


@kernel
def read_findings(chain: Chain, confirmed_too: bool, sheet: Sheet) -> int:
    """Write out the changes that are still sampled, as far as there is room, and count them."""
    count = 0
    for channel in range(len(chain.tracks)):
        track = chain.tracks[channel]
        p = track.readings[track.count - 1].start if track.count else 0
        while p >= max(1, track.first):
            change = segment_at(track, p)
            if confirmed_too if change.owner > 0 else not change.is_jump:
                if count < len(sheet.found):
                    _describe(track, channel, p, sheet.found[count])
                count += 1
            p = track.readings[p - 1].start
    return count


@inner
def _describe(track: Track, channel: int, p: int, found: Found) -> None:
    reading, change = track.readings[p], segment_at(track, p)
    found.column, found.channel, found.position = column_of(track, p), channel, p
    found.row, found.time, found.owner = reading.row, reading.time, change.owner
    found.earliest, found.latest = reading.row + change.early, reading.row + change.late
    found.probability, found.share = change.probability, change.share
    reach = NEVER if track.kind == SLOPE else steady_reach(noise_at(track, p))
    start, stop = max(track.readings[p - 1].start, p - reach), min(change.stop, p + reach)
    found.before, found.after = summary(track, start, p), summary(track, p, stop)
    if found.before == found.after and track.kind != SLOPE:
        # Mostly tied values, such as rare errors, can change with no change in their median.
        found.before, found.after = _mean(track, start, p), _mean(track, p, stop)


@inner
def _mean(track: Track, start: int, stop: int) -> float:
    total = 0.0
    for p in range(start, stop):
        value = track.readings[p].value
        total += value * value if track.kind == SPREAD else value
    return total / (stop - start)


@inner
def steady_reach(noise: Noise) -> int:
    """How many readings stand for a segment's end.

    A wandering segment's median can lie on the wrong side of a step, so only as much of it is
    used as averages the noise down.
    """
    best = FEWEST
    for level in range(FEWEST + 1, LEVELS):
        best = level if noise.variance[level] < noise.variance[best] else best
    return NEVER if noise.trust > 0 else 1 << best


@inner
def summary(track: Track, start: int, stop: int) -> float:
    """The median of the readings, their robust spread, or their robust slope per row."""
    count, half = stop - start, (stop - start) >> 1
    if track.kind != SLOPE:
        middle = median_of(track, start, count)
        return middle * middle / MEDIAN_DISTANCE if track.kind == SPREAD else middle
    for i in range(half):
        early, late = track.readings[start + i], track.readings[stop - half + i]
        track.spare[i] = (late.value - early.value) / (late.row - early.row)
    return median(track.spare, half) if half else math.nan
