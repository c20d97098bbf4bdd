"""The evidence for a change at one site of one channel, given that channel's other changes."""

import math

from bdstream.model.bends import likeliest_bend, squared_z
from bdstream.model.evidence.abrupt import local_log_p
from bdstream.model.evidence.bursts import calm_share, even_log_p
from bdstream.model.evidence.ranktest import log_bayes_factor, log_p_value, normal_surprise
from bdstream.model.evidence.segments import likeliest_split
from bdstream.model.jit import inner
from bdstream.model.sampler.chain import Chain, noise_at, shortest
from bdstream.model.track import NO_CHANGE, SLOPE, Track, position

# Meters straddle a sampling instant: changes this many rows apart are one change.
TOLERANCE = 2
# The log of the prior odds against a channel's change lying off its column's row.
OFF_ROW = 3.0
# What a plain change gains, in logs, by lying where one reading leaps from the last.
SHARP = 4.0


@inner
def evidence(chain: Chain, channel: int, p: int) -> float:
    """log B for a change at position p. It is cached until p's segment changes."""
    track, state, settings = chain.tracks[channel], chain.channels[channel], chain.settings[0]
    if p < state.first or p >= state.count:
        return -math.inf
    reading = track[p]
    if math.isnan(reading.evidence):
        left, right = p - reading.start, reading.stop - p
        if min(left, right) < shortest(state):
            return -math.inf
        # A slope's sites are compared by z-scores, which must share one variance.
        where = (reading.start + reading.stop) // 2 if state.kind == SLOPE else p
        noise, log_p = noise_at(chain, channel, where), 0.0
        if noise.trust > 0 and state.kind == SLOPE:
            log_p = -noise.trust * normal_surprise(math.sqrt(squared_z(track, p, noise)))
            log_p *= calm_share(track, p, noise, chain.scratch.floats) if log_p < -5 else 1.0
        elif noise.trust > 0:
            log_p = noise.trust * log_p_value(float(reading.excess), left, right)
            if state.auto and -60 < log_p < -5:
                log_p = even_log_p(track, p, log_p, noise, chain.scratch.floats)
        if state.auto and not (noise.trust > 0 and state.kind == SLOPE):
            log_p = local_log_p(track, state, p, log_p, noise, chain.scratch.floats)
        # Ranks cannot tell a steep step's first reading from the highest one before it.
        log_p -= SHARP if reading.hint & 1 and log_p < -20 else 0.0
        reading.evidence = log_bayes_factor(log_p, settings.gamma)
    return float(reading.evidence)


@inner
def likeliest_site(chain: Chain, channel: int, first: int, stop: int) -> int:
    """Where the segment-wide test peaks, from `first` to `stop` of one segment."""
    if chain.channels[channel].kind == SLOPE:
        return likeliest_bend(chain.tracks[channel], first, stop, noise_at(chain, channel, first))
    return likeliest_split(chain.tracks[channel], first, stop)


@inner
def member_evidence(chain: Chain, channel: int, row: int, shared: bool) -> float:
    """log B for a channel's part in the column at `row`. Leaves its position in `at`.

    In a `shared` column, a channel with a sharp change within TOLERANCE rows keeps its own place.
    """
    track, state = chain.tracks[channel], chain.channels[channel]
    state.at = centre = position(track, state.count, row)
    best = evidence(chain, channel, centre)
    if shared:
        for p in range(max(0, centre - TOLERANCE), min(state.count, centre + TOLERANCE + 1)):
            if track[p].hint and p != centre and abs(track[p].row - row) <= TOLERANCE:
                value = evidence(chain, channel, p) - OFF_ROW
                if value > best:
                    best, state.at = value, p
    return best


@inner
def column_of(track: Track, p: int) -> int:
    """The row of the column that the change at position p belongs to."""
    return track[p].row - track[p].lead


@inner
def change_at(track: Track, count: int, row: int) -> int:
    """The position of this track's change in the column at `row`, or -1."""
    centre = position(track, count, row)
    for p in range(max(1, centre - TOLERANCE), min(count, centre + TOLERANCE + 1)):
        if track[p].lead != NO_CHANGE and column_of(track, p) == row:
            return p
    return -1
