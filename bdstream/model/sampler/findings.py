"""The chain's changes, read out with the sizes of their shifts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bdstream.model.jit import inner, kernel
from bdstream.model.noise.survey import WIDTHS
from bdstream.model.robust import median
from bdstream.model.sampler.chain import Chain, noise_at
from bdstream.model.sampler.sites import column_of
from bdstream.model.track import (
    NO_CHANGE,
    SLOPE,
    SPREAD,
    Floats,
    Record,
    Track,
    median_of,
    record_type,
)

# One channel's part in a change. `Finding` in bdstream.grouping reads the fields in this order.
FINDING = record_type(
    ("column", "i8"),
    ("channel", "i8"),
    ("position", "i8"),
    ("row", "i8"),
    ("time", "f8"),
    ("earliest", "i8"),
    ("latest", "i8"),
    ("probability", "f8"),
    ("share", "f8"),
    ("before", "f8"),
    ("after", "f8"),
    ("owner", "i8"),
)

# The median distance between two independent standard normal values.
MEDIAN_DISTANCE = 0.9539


@kernel
def read_findings(chain: Chain, findings: NDArray[Any]) -> int:
    """Write out the changes that are not frozen, and return how many there are."""
    found = 0
    for channel in range(len(chain.channels)):
        track, state = chain.tracks[channel], chain.channels[channel]
        p = 0
        while p < state.ranked:
            reading = track[p]
            if (
                reading.lead != NO_CHANGE
                and not reading.frozen
                and (reading.owner or not reading.jump)
            ):
                if found < len(findings):
                    _describe(chain, channel, p, findings[found])
                found += 1
            p = reading.stop
    return found


@inner
def _describe(chain: Chain, channel: int, p: int, finding: Record) -> None:
    track, kind = chain.tracks[channel], chain.channels[channel].kind
    reading, scratch = track[p], chain.scratch.floats
    finding.column, finding.channel, finding.position = column_of(track, p), channel, p
    finding.row, finding.time, finding.owner = reading.row, reading.time, reading.owner
    finding.earliest = reading.row + reading.early
    finding.latest = reading.row + reading.late
    finding.probability, finding.share = reading.probability, reading.share
    reach = steady_reach(noise_at(chain, channel, p), kind, len(track))
    start, stop = max(track[p - 1].start, p - reach), min(reading.stop, p + reach)
    finding.before = summary(track, start, p, kind, scratch)
    finding.after = summary(track, p, stop, kind, scratch)
    if finding.before == finding.after and kind != SLOPE:
        # Mostly tied values, such as rare errors, can change with no change in their median.
        finding.before, finding.after = _mean(track, start, p, kind), _mean(track, p, stop, kind)


@inner
def _mean(track: Track, start: int, stop: int, kind: int) -> float:
    total = 0.0
    for p in range(start, stop):
        total += track[p].value ** 2 if kind == SPREAD else track[p].value
    return total / (stop - start)


@inner
def steady_reach(noise: Record, kind: int, longest: int) -> int:
    """How many readings stand for a segment's end.

    A wandering segment's median can lie on the wrong side of a step, so only as much of it is
    used as averages the noise down.
    """
    if noise.trust > 0 or kind == SLOPE:
        return longest
    best = 3
    for level in range(4, WIDTHS):
        best = level if noise.variance[level] < noise.variance[best] else best
    return 1 << best


@inner
def summary(track: Track, start: int, stop: int, kind: int, scratch: Floats) -> float:
    """The median of the readings, their robust spread, or their robust slope per row."""
    count = stop - start
    if kind == SLOPE:
        lag = count - count // 2
        for i in range(count // 2):
            early, late = track[start + i], track[start + i + lag]
            scratch[i] = (late.value - early.value) / (late.row - early.row)
        return median(scratch, count // 2) if count > 1 else np.nan
    if track[start].start == start and track[start].stop == stop:
        lower, upper = track[(start + stop - 1) // 2].order, track[(start + stop) // 2].order
        middle = (track[lower].value + track[upper].value) / 2
    else:
        middle = median_of(track, start, count, scratch)
    return middle * middle / MEDIAN_DISTANCE if kind == SPREAD else middle
